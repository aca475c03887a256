/** The backup file, and what of it goes back into a running cluster. */
package io.gavel.server.log.backup;
