package io.gavel.server.log.replica;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.store.LogSegment;
import io.gavel.server.log.transport.BoundedFutures;
import io.gavel.server.log.transport.RaftTimings;
import io.gavel.server.runtime.Threads;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.thirdparty.com.google.protobuf.UnsafeByteOperations;

/** Appends entries in the order in which they are proposed, without blocking the proposer. */
final class ProposalQueue {
  static final int MAX_PENDING = 1024;

  private final RaftTimings timings;
  private final Callable<LocalPeer> leader;
  private final Executor submitter = Threads.pool("raft-propose", 1, MAX_PENDING);

  /** {@code leader} gives this node's peer, and throws unless that leads. */
  ProposalQueue(RaftTimings timings, Callable<LocalPeer> leader) {
    this.timings = timings;
    this.leader = leader;
  }

  CompletableFuture<Verdict> propose(Entry entry) {
    // Ratis would step down over the one, and every replica would stop at the other.
    if (entry.getSerializedSize() > LogSegment.MAX_ENTRY_BYTES) {
      return invalid("a change can take at most " + (LogSegment.MAX_ENTRY_BYTES >> 20) + " MiB");
    }
    if (entry.getFormat() > ReplicatedState.FORMAT) {
      return invalid("the manager runs a release that does not support this; finish the upgrade");
    }
    CompletableFuture<Message> answer =
        BoundedFutures.begin(
            submitter,
            () ->
                leader
                    .call()
                    .write(Message.valueOf(UnsafeByteOperations.unsafeWrap(entry.toByteArray()))));
    return BoundedFutures.within(timings.transfer(), "the change was not committed in time", answer)
        .thenCompose(
            message ->
                BoundedFutures.attempt(
                    () ->
                        CompletableFuture.completedFuture(
                            Verdict.parseFrom(message.getContent().toByteArray()))));
  }

  private static CompletableFuture<Verdict> invalid(String refusal) {
    return CompletableFuture.completedFuture(
        Verdict.newBuilder().setCause(Verdict.Cause.CAUSE_INVALID).setRefusal(refusal).build());
  }
}
