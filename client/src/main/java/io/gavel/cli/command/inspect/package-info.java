/** Commands that look at a cluster and change nothing. */
package io.gavel.cli.command.inspect;
