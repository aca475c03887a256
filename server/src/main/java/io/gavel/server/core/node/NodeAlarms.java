package io.gavel.server.core.node;

import io.gavel.internal.LogRecord;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Formats;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/** The alarms that a node raises about itself. They go through the log when it can be reached. */
final class NodeAlarms {
  private static final int LIMIT = 200;

  private final StepContext context;
  private final Map<String, Alarm> raised = new TreeMap<>();
  private final Map<String, Moment> ends = new TreeMap<>();

  NodeAlarms(StepContext context) {
    this.context = context;
  }

  List<Alarm> all() {
    return List.copyOf(raised.values());
  }

  void set(boolean on, Alarm given) {
    Alarm.Builder alarm = given.toBuilder().setReporter(context.node()).setCleared(!on);
    String key = Alarms.key(alarm.build());
    Alarm old = raised.get(key);
    if (old == null && (!on || raised.size() >= LIMIT)) {
      return;
    }
    alarm.setSince(old == null ? context.timestamp() : old.getSince());
    if (on) {
      raised.put(key, alarm.build());
    } else {
      raised.remove(key);
    }
    boolean news = old == null || !on || old.getSeverity() != given.getSeverity();
    if (news && (!context.raft().quorate() || context.diskHung() || !logged(given))) {
      context.act(new Action.Announce(alarm.build()));
    }
  }

  /** Raises an alarm about something that is over as soon as it is seen. */
  void setFor(Duration time, Alarm alarm) {
    set(true, alarm);
    ends.put(
        Alarms.key(alarm.getKind(), alarm.getSubject(), context.node()), context.now().plus(time));
  }

  void expire() {
    if (!ends.isEmpty()) {
      for (String key : List.copyOf(ends.keySet())) {
        if (context.reached(ends.getOrDefault(key, Moment.NEVER))) {
          ends.remove(key);
          Optional.ofNullable(raised.get(key)).ifPresent(alarm -> set(false, alarm));
        }
      }
    }
  }

  /** What the state has yet to be told. */
  List<LogRecord> changes() {
    List<Alarm> wanted = new ArrayList<>(raised.values());
    wanted.removeIf(alarm -> !logged(alarm));
    return Alarms.changes(Alarms.raisedBy(context.state(), context.node()), wanted);
  }

  /** During an upgrade, an alarm of a kind that not every node knows stays with this one. */
  private boolean logged(Alarm alarm) {
    return alarm.getKind() != AlarmKind.ALARM_KIND_QUORUM_LOST
        && alarm.getKind() != AlarmKind.ALARM_KIND_STORAGE_FAILED
        && alarm.getKind() != AlarmKind.ALARM_KIND_NODE_STALLED
        && Formats.writable(context.state(), alarm);
  }
}
