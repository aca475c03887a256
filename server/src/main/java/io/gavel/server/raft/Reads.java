package io.gavel.server.raft;

import com.google.protobuf.Empty;
import io.gavel.internal.RaftCall;
import io.gavel.server.state.ClusterState;
import io.gavel.server.thread.Threads;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import org.apache.ratis.protocol.RaftPeer;
import org.jspecify.annotations.Nullable;

/**
 * Linearizable reads: ask the leader for its commit index, and wait until that is applied here.
 * Reads that arrive while one round is under way share the next, so a flood costs the leader
 * little.
 */
final class Reads {
  private final Host host;
  private final AppliedState applied;
  private final Supplier<Optional<RaftPeer>> leader;

  /** Readers go on from here, and so cannot hold up Raft's own threads. */
  private final Executor readers = Threads.pool("raft-read", 1, 4);

  private boolean underWay;
  private @Nullable CompletableFuture<ClusterState> next;

  Reads(Host host, AppliedState applied, Supplier<Optional<RaftPeer>> leader) {
    this.host = host;
    this.applied = applied;
    this.leader = leader;
  }

  CompletableFuture<ClusterState> read() {
    CompletableFuture<ClusterState> round;
    boolean begin;
    synchronized (this) {
      round = next == null ? new CompletableFuture<>() : next;
      begin = !underWay;
      next = begin ? null : round;
      underWay = true;
    }
    if (begin) {
      begin(round);
    }
    return round.copy();
  }

  private void begin(CompletableFuture<ClusterState> round) {
    var unused =
        Futures.within(
                host.timings().read(),
                "the manager did not confirm the read in time",
                Futures.attempt(this::catchUp))
            .whenCompleteAsync((reached, failure) -> end(round, failure), readers);
  }

  private CompletableFuture<Void> catchUp() {
    RaftPeer peer = leader.get().orElse(null);
    if (peer == null) {
      return Futures.refused(host.node() + " has no quorum");
    }
    RaftCall.Builder call = RaftCall.newBuilder().setReadIndex(Empty.getDefaultInstance());
    return host.calls()
        .send(peer.getId().toString(), peer.getAddress(), call, host.timings().read())
        .thenCompose(reply -> applied.reaching(reply.getReadIndex()));
  }

  private void end(CompletableFuture<ClusterState> round, @Nullable Throwable failure) {
    CompletableFuture<ClusterState> following;
    synchronized (this) {
      following = next;
      next = null;
      underWay = following != null;
    }
    if (following != null) {
      begin(following);
    }
    if (failure == null) {
      round.complete(applied.state());
    } else {
      round.completeExceptionally(Threads.cause(failure));
    }
  }
}
