/** Reads and writes a configuration as YAML. Its keys come from {@code config.proto}. */
package io.gavel.cli.yaml;
