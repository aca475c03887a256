/**
 * Carries Raft's calls on our own gRPC service. Ratis's stock transport cannot tell a wiped or
 * replaced peer from the one it means, waits on half-open connections, and offers client and admin
 * services beside Raft.
 */
package io.gavel.server.log.transport;
