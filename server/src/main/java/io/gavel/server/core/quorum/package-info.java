/** Votes: which Raft peers a cluster should have, and who holds a majority of them. */
package io.gavel.server.core.quorum;
