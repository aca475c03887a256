package io.gavel.server.protocol;

import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Formats;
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

  private final Turn turn;
  private long asked;
  private long busyInTerm = -1;
  private Moment pausedUntil = Moment.LONG_AGO;
  private @Nullable ClusterState proposedOn;

  public Proposer(Turn turn) {
    this.turn = turn;
  }

  /**
   * After a reply it waits for a newer state or a short pause, so that it never spins. It does not
   * wait for a manager that has been replaced, which may never answer.
   */
  @SuppressWarnings("ReferenceEquality") // An entry that is refused leaves the same object.
  public boolean ready() {
    return busyInTerm != turn.raft().term()
        && turn.raft().quorate()
        && (turn.state() != proposedOn || turn.reached(pausedUntil));
  }

  /** Proposes the first records, if there are any. Call only when {@link #ready}. */
  public void propose(Entry.Builder entry, List<LogRecord> records) {
    if (records.isEmpty()) {
      return;
    }
    busyInTerm = turn.raft().term();
    long number = ++asked;
    proposedOn = turn.state();
    entry.addAllRecords(records.subList(0, Math.min(records.size(), MAX_RECORDS)));
    Entry stamped = Formats.stamped(entry.build());
    turn.ask(
        id -> new Action.Propose(id, stamped),
        done -> {
          if (number == asked) {
            busyInTerm = -1;
            pausedUntil = turn.now().plus(PAUSE);
          }
        });
  }
}
