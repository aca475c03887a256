/** A node's data directory: whose it is, who may open it, and files that survive a power cut. */
package io.gavel.server.log.datadir;
