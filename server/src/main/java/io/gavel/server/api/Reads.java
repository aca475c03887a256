package io.gavel.server.api;

import io.gavel.server.cluster.Cluster;
import io.gavel.server.state.ClusterState;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Linearizable reads, of which Raft sees one at a time however many callers there are. A caller
 * never shares a read that began before it asked, because that could miss a change it knows of.
 */
final class Reads {
  private final Cluster cluster;
  private boolean reading;
  private @Nullable CompletableFuture<ClusterState> next;

  Reads(Cluster cluster) {
    this.cluster = cluster;
  }

  /** Completes on one of Raft's threads, so real work must move to another. */
  CompletableFuture<ClusterState> read() {
    CompletableFuture<ClusterState> shared;
    boolean idle;
    synchronized (this) {
      if (next == null) {
        next = new CompletableFuture<>();
      }
      shared = next;
      idle = !reading;
      reading = true;
    }
    if (idle) {
      begin();
    }
    return Replies.orUnavailable(shared, cluster.node() + " has no quorum")
        .thenApply(
            state -> {
              Replies.require(state.founded(), Status.UNAVAILABLE, "the cluster is still forming");
              return state;
            });
  }

  @SuppressWarnings("FutureReturnValueIgnored") // Either outcome is passed on.
  private void begin() {
    CompletableFuture<ClusterState> shared;
    synchronized (this) {
      shared = next;
      next = null;
      reading = shared != null;
    }
    if (shared == null) {
      return;
    }
    CompletableFuture.completedFuture(cluster)
        .thenCompose(Cluster::read)
        .whenComplete(
            (state, failure) -> {
              if (failure == null) {
                shared.complete(state);
              } else {
                shared.completeExceptionally(failure);
              }
              begin();
            });
  }
}
