package io.gavel.server.serve.api;

import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.view.StatusView;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterStatus;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Answers GetStatus: linearizably if it can, and soon in any case. */
final class StatusReader {
  private static final Duration PATIENCE = Duration.ofSeconds(2);

  private record Built(
      ReplicatedState state, RaftView raft, List<Alarm> local, ClusterStatus status) {}

  private final ClusterAccess cluster;
  private final ApiReads reads;
  private final Executor work;
  private volatile @Nullable Built last;

  StatusReader(ClusterAccess cluster, ApiReads reads, Executor work) {
    this.cluster = cluster;
    this.reads = reads;
    this.work = work;
  }

  CompletableFuture<ClusterStatus> status() {
    if (!cluster.raft().quorate()) {
      return CompletableFuture.supplyAsync(() -> of(cluster.state(), true), work);
    }
    return reads
        .read()
        .orTimeout(PATIENCE.toMillis(), TimeUnit.MILLISECONDS)
        .handleAsync(
            (state, failure) -> failure == null ? of(state, false) : of(cluster.state(), true),
            work);
  }

  @SuppressWarnings("ReferenceEquality") // To compare states would cost more than to build anew.
  private ClusterStatus of(ReplicatedState state, boolean unread) {
    RaftView raft = cluster.raft();
    boolean stale = unread || !raft.quorate();
    List<Alarm> local = cluster.local().alarms();
    Built built = last;
    if (built == null
        || built.state() != state
        || built.status().getStale() != stale
        || !built.raft().equals(raft)
        || !built.local().equals(local)) {
      built =
          new Built(state, raft, local, StatusView.of(state, raft, cluster.node(), stale, local));
      last = built;
    }
    return built.status();
  }
}
