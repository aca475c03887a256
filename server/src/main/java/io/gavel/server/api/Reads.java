package io.gavel.server.api;

import io.gavel.server.access.Caller;
import io.gavel.server.cluster.Cluster;
import io.gavel.server.state.ClusterState;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;

/** Linearizable reads that fail with a status. The replica lets concurrent ones share a round. */
record Reads(Cluster cluster) {
  /** For a call that goes on to act, which a certificate that was just revoked must not. */
  CompletableFuture<ClusterState> read(Caller caller) {
    return read()
        .thenApply(
            state -> {
              caller.requireAllowed(state);
              return state;
            });
  }

  /** Completes on one of the replica's threads, so real work must move to another. */
  CompletableFuture<ClusterState> read() {
    return Replies.orUnavailable(cluster.read(), "cannot read")
        .thenApply(
            state -> {
              Replies.require(state.founded(), Status.UNAVAILABLE, "the cluster is still forming");
              return state;
            });
  }
}
