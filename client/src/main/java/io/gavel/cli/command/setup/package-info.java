/** Commands that write folders and look after certificates. */
package io.gavel.cli.command.setup;
