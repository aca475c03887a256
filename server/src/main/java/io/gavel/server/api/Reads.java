package io.gavel.server.api;

import io.gavel.server.cluster.Cluster;
import io.gavel.server.state.ClusterState;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;

/** Linearizable reads that fail with a status. The replica lets concurrent ones share a round. */
record Reads(Cluster cluster) {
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
