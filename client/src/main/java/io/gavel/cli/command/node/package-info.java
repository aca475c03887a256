/** Commands that add, replace, remove and drain nodes. */
package io.gavel.cli.command.node;
