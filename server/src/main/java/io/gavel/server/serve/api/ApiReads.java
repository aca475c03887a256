package io.gavel.server.serve.api;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.Caller;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;

/** Linearizable reads that fail with a status. The replica lets concurrent ones share a round. */
record ApiReads(ClusterAccess cluster) {
  /** For a call that goes on to act, which a certificate that was just revoked must not. */
  CompletableFuture<ReplicatedState> read(Caller caller) {
    return read()
        .thenApply(
            state -> {
              caller.requireAllowed(state);
              return state;
            });
  }

  /** Completes on one of the replica's threads, so real work must move to another. */
  CompletableFuture<ReplicatedState> read() {
    return GrpcReplies.orUnavailable(cluster.read(), "cannot read")
        .thenApply(
            state -> {
              GrpcReplies.require(
                  state.founded(), Status.UNAVAILABLE, "the cluster is still forming");
              return state;
            });
  }
}
