/**
 * The replicated log, on Apache Ratis; no other package imports it. {@link
 * io.gavel.server.raft.Replica} is the way in.
 *
 * <p>Ratis elects, commits, stores the log and changes the configuration. Its messages travel on
 * our own gRPC service, because its stock transport cannot tell a wiped or replaced peer from the
 * one it means, waits on half-open connections, and offers client and admin services beside Raft.
 */
package io.gavel.server.raft;
