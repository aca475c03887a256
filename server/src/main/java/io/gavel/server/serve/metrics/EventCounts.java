package io.gavel.server.serve.metrics;

import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.Failover;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * What has happened since this daemon was first admitted. All before that is history, which a start
 * replays and which must not be counted again. Thread-safe.
 */
final class EventCounts {
  /** A failover as it was when last asked for, empty if it was not there, and as it is now. */
  record Change(Failover before, Failover after) {}

  private final Map<EventKind, Long> events = new HashMap<>();
  private boolean counting;
  private long revision;
  private List<Failover> counted = List.of();
  private List<Failover> latest = List.of();

  synchronized void see(ReplicatedState state, boolean admitted) {
    counting |= admitted;
    latest = state.failovers();
    if (counting) {
      for (Event event : state.events().after(revision, EventLog.LIMIT)) {
        events.merge(event.getKind(), 1L, Long::sum);
      }
    } else {
      counted = latest;
    }
    revision = state.events().revision();
  }

  synchronized long count(EventKind kind) {
    return events.getOrDefault(kind, 0L);
  }

  /** How the failovers have changed since the last call. */
  synchronized List<Change> takeChanges() {
    Map<Long, Failover> before = new HashMap<>();
    counted.forEach(failover -> before.put(failover.getId(), failover));
    counted = latest;
    return latest.stream()
        .map(
            now -> new Change(before.getOrDefault(now.getId(), Failover.getDefaultInstance()), now))
        .filter(change -> !change.before().equals(change.after()))
        .toList();
  }
}
