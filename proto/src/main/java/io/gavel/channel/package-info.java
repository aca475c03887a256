/** Keeps a gRPC connection to one node usable, for the client and the daemon alike. */
package io.gavel.channel;
