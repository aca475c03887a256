/** Commands for day-to-day work: resources, fences, maintenance and the manager's role. */
package io.gavel.cli.command.operate;
