/** One run of the command: the common options, the way to the cluster, and how it fails. */
package io.gavel.cli.invocation;
