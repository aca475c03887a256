/** The replicated log and its disk. */
package io.gavel.server.log;
