/** The tree of subcommands, and those that describe it. The rest are in a package for each job. */
package io.gavel.cli.command;
