/** The {@code gavel} command. It is not part of the client library's API. */
package io.gavel.cli;
