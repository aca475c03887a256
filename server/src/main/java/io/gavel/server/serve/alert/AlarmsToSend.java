package io.gavel.server.serve.alert;

import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Alarm;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Decides which alarms the manager sends. Delivery is at least once: a new manager cannot know what
 * its predecessor got out, so it repeats what is active and what was recent. For one thread.
 */
final class AlarmsToSend {
  private final String self;
  private final Duration lifetime;
  private long term;
  private long revision;
  private @Nullable Instant lastSawOther;

  /** The lifetime is the longest that a message waits in a manager's queue. */
  AlarmsToSend(String self, Duration lifetime) {
    this.self = self;
    this.lifetime = lifetime;
  }

  /** What is to be sent now, oldest first. Nothing, unless this node is the manager. */
  List<AlarmMessage> take(ReplicatedState state, RaftView raft, Instant now) {
    // The term tells an office that is held now from one that a start replays.
    boolean inOffice =
        state.header().getManager().equals(self)
            && (state.header().getTerm() == term
                || (raft.leading() && raft.term() == state.header().getTerm()));
    if (!inOffice) {
      if (raft.quorate() && !raft.leader().equals(self)) {
        lastSawOther = now;
      }
      return List.of();
    }
    List<AlarmMessage> messages = new ArrayList<>();
    if (term != state.header().getTerm()) {
      term = state.header().getTerm();
      takeOffice(state, now, messages);
    } else if (!state.events().reaches(revision)) {
      repeatActive(state, state.events().all(), now, messages);
    }
    for (Event event : state.events().after(revision, EventLog.LIMIT)) {
      if (event.hasAlarm()) {
        messages.add(message(state, event, false));
      }
    }
    revision = state.events().revision();
    lastSawOther = null;
    return messages;
  }

  private void takeOffice(ReplicatedState state, Instant now, List<AlarmMessage> messages) {
    List<Event> events = state.events().all();
    int office = events.size() - 1;
    while (office > 0 && events.get(office).getKind() != EventKind.EVENT_KIND_MANAGER_ELECTED) {
      office--;
    }
    // After a cold start nobody saw the predecessor, and its last event is its last sign of life.
    Instant lastAlive =
        lastSawOther != null ? lastSawOther : time(events.get(Math.max(0, office - 1)));
    int first = office;
    while (first > 0 && !time(events.get(first - 1)).isBefore(lastAlive.minus(lifetime))) {
      first--;
    }
    repeatActive(state, events.subList(first, events.size()), now, messages);
    events.subList(first, office).stream()
        .filter(Event::hasAlarm)
        .forEach(event -> messages.add(message(state, event, true)));
    revision = events.get(office).getRevision() - 1;
  }

  private void repeatActive(
      ReplicatedState state, List<Event> sentAnyway, Instant now, List<AlarmMessage> messages) {
    Map<String, Alarm> active = new TreeMap<>(state.alarms());
    sentAnyway.forEach(event -> active.remove(Alarms.key(event.getAlarm())));
    for (Alarm alarm : active.values()) {
      messages.add(new AlarmMessage(state.settings().getName(), self, alarm, now, 0, true));
    }
  }

  private AlarmMessage message(ReplicatedState state, Event event, boolean repeat) {
    return new AlarmMessage(
        state.settings().getName(),
        self,
        event.getAlarm(),
        time(event),
        event.getRevision(),
        repeat);
  }

  private static Instant time(Event event) {
    return Instant.ofEpochSecond(event.getTime().getSeconds(), event.getTime().getNanos());
  }
}
