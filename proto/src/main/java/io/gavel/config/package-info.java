/** What a configuration means and which ones are valid, for the CLI and the daemon alike. */
package io.gavel.config;
