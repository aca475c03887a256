package io.gavel.server.core.protocol;

import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.ReplicatedState;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Keeps one author's proposals in order by having one under way at a time. Nothing is queued: the
 * author works out afresh what the state still lacks, so a lost or refused entry needs no handling.
 */
public final class Proposer {
  private static final Duration PAUSE = Duration.ofMillis(50);
  private static final int MAX_RECORDS = 1000;

  private final StepContext context;
  private long asked;
  private long busyInTerm = -1;
  private Moment pausedUntil = Moment.LONG_AGO;
  private @Nullable ReplicatedState proposedOn;

  public Proposer(StepContext context) {
    this.context = context;
  }

  /**
   * After a reply it waits for a newer state or a short pause, so that it never spins. It does not
   * wait for a manager that has been replaced, which may never answer.
   */
  @SuppressWarnings("ReferenceEquality") // An entry that is refused leaves the same object.
  public boolean ready() {
    return busyInTerm != context.raft().term()
        && context.raft().quorate()
        && !context.diskHung()
        && (context.state() != proposedOn || context.reached(pausedUntil));
  }

  /** Proposes the first records, if there are any. Call only when {@link #ready}. */
  public void propose(Entry.Builder entry, List<LogRecord> records) {
    if (records.isEmpty()) {
      return;
    }
    busyInTerm = context.raft().term();
    long number = ++asked;
    proposedOn = context.state();
    entry.addAllRecords(records.subList(0, Math.min(records.size(), MAX_RECORDS)));
    Entry stamped = Formats.stamped(entry.build());
    context.ask(
        id -> new Action.Propose(id, stamped),
        done -> {
          if (number == asked) {
            busyInTerm = -1;
            pausedUntil = context.now().plus(PAUSE);
          }
        });
  }
}
