/** Commands that check, apply, export, back up and restore a configuration. */
package io.gavel.cli.command.config;
