/**
 * Runs the replicated log on Apache Ratis, which elects, commits, stores the log and changes the
 * configuration. {@link io.gavel.server.log.replica.Replica} is the way in.
 */
package io.gavel.server.log.replica;
