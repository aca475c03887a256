package io.gavel.server.log.replica;

import com.google.protobuf.Empty;
import io.gavel.internal.RaftCall;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.transport.BoundedFutures;
import io.gavel.server.log.transport.PeerContext;
import io.gavel.server.runtime.Threads;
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
final class LinearizableReads {
  private final PeerContext context;
  private final AppliedState applied;
  private final Supplier<Optional<RaftPeer>> leader;

  /** Readers go on from here, and so cannot hold up Raft's own threads. */
  private final Executor readers = Threads.pool("raft-read", 1, 4);

  private boolean underWay;
  private @Nullable CompletableFuture<ReplicatedState> next;

  LinearizableReads(
      PeerContext context, AppliedState applied, Supplier<Optional<RaftPeer>> leader) {
    this.context = context;
    this.applied = applied;
    this.leader = leader;
  }

  CompletableFuture<ReplicatedState> read() {
    CompletableFuture<ReplicatedState> round;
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

  private void begin(CompletableFuture<ReplicatedState> round) {
    var unused =
        BoundedFutures.within(
                context.timings().read(),
                "the manager did not confirm the read in time",
                BoundedFutures.attempt(this::catchUp))
            .whenCompleteAsync((reached, failure) -> end(round, failure), readers);
  }

  private CompletableFuture<Void> catchUp() {
    RaftPeer peer = leader.get().orElse(null);
    if (peer == null) {
      return BoundedFutures.refused(context.node() + " has no quorum");
    }
    RaftCall.Builder call = RaftCall.newBuilder().setReadIndex(Empty.getDefaultInstance());
    return context
        .calls()
        .send(peer.getId().toString(), peer.getAddress(), call, context.timings().read())
        .thenCompose(reply -> applied.reaching(reply.getReadIndex()));
  }

  private void end(CompletableFuture<ReplicatedState> round, @Nullable Throwable failure) {
    CompletableFuture<ReplicatedState> following;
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
