package io.gavel.server.protocol;

import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import java.time.Duration;
import java.util.List;

/**
 * Keeps one author's proposals in order by having one under way at a time. Nothing is queued: the
 * author works out afresh what the state still lacks, so a lost or refused entry needs no handling.
 */
public final class Proposer {
  private static final Duration PAUSE = Duration.ofMillis(50);
  private static final int MAX_RECORDS = 1000;

  private final Turn turn;
  private boolean busy;
  private Moment pausedUntil = Moment.LONG_AGO;
  private long pausedAt = -1;

  public Proposer(Turn turn) {
    this.turn = turn;
  }

  /** After a reply it waits for a newer state or a short pause, so that it never spins. */
  public boolean ready() {
    return !busy
        && turn.raft().quorate()
        && (turn.state().events().revision() != pausedAt || turn.reached(pausedUntil));
  }

  /** Proposes the first records, if there are any. Call only when {@link #ready}. */
  public void propose(Entry.Builder entry, List<LogRecord> records) {
    if (records.isEmpty()) {
      return;
    }
    busy = true;
    pausedAt = turn.state().events().revision();
    entry.addAllRecords(records.subList(0, Math.min(records.size(), MAX_RECORDS)));
    turn.ask(
        id -> new Action.Propose(id, entry.build()),
        done -> {
          busy = false;
          pausedUntil = turn.now().plus(PAUSE);
        });
  }
}
