package io.gavel.server.host.files;

import io.gavel.internal.ByNode;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Proposes file changes: one entry at a time for all sets, and none while a failover needs the log.
 * Thread-safe.
 */
final class FileProposer {
  private static final Duration FIRST_PAUSE = Duration.ofMillis(500);
  private static final int MAX_DOUBLINGS = 5;
  private static final int TIMEOUT_SECONDS = 30;

  private final ClusterAccess cluster;
  private final Runnable free;
  private boolean sending;
  private int failures;
  private long notBefore = System.nanoTime();
  private String failure = "";

  /** Takes what to run when an entry has had its answer. */
  FileProposer(ClusterAccess cluster, Runnable free) {
    this.cluster = cluster;
    this.free = free;
  }

  /** Why nothing is to be sent now, if that is so. */
  synchronized Optional<String> closed(ReplicatedState state) {
    for (Member member : state.members().values()) {
      if (member.getSuspect() || member.getPhase() == Phase.PHASE_FENCING) {
        return Optional.of(member.getName() + " is suspect or not yet fenced");
      }
    }
    if (state.failingOver()) {
      return Optional.of("a failover is under way");
    }
    boolean pausing = notBefore - System.nanoTime() > 0;
    return sending || pausing ? Optional.of(failure) : Optional.empty();
  }

  /** Does nothing if another set got in first. */
  void send(List<LogRecord> records, long incarnation) {
    synchronized (this) {
      if (sending) {
        return;
      }
      sending = true;
    }
    Entry entry =
        Entry.newBuilder()
            .setFormat(1)
            .setTimeMillis(System.currentTimeMillis())
            .setNode(ByNode.newBuilder().setNode(cluster.node()).setIncarnation(incarnation))
            .addAllRecords(records)
            .build();
    CompletableFuture<Verdict> unused =
        cluster
            .propose(entry)
            // The read brings this node's state up to the entry, so that it is not sent again.
            .thenCompose(verdict -> cluster.read().thenApply(state -> verdict))
            .orTimeout(TIMEOUT_SECONDS, TimeUnit.SECONDS)
            .whenComplete((verdict, error) -> answered(verdict));
  }

  private void answered(@Nullable Verdict verdict) {
    synchronized (this) {
      sending = false;
      failure = verdict == null ? "the manager does not answer" : verdict.getRefusal();
      failures = failure.isEmpty() ? 0 : failures + 1;
      if (failures > 0) {
        notBefore =
            System.nanoTime() + (FIRST_PAUSE.toNanos() << Math.min(failures - 1, MAX_DOUBLINGS));
      }
    }
    free.run();
  }
}
