/** The subcommands: what each asks of the cluster, and how long it waits for the effect. */
package io.gavel.cli.command;
