package io.gavel.server.core.state;

import io.gavel.internal.LogRecord;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.Severity;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** How alarms are made and told apart. */
public final class Alarms {
  private Alarms() {}

  public static Alarm of(AlarmKind kind, Severity severity, String subject, String text) {
    return Alarm.newBuilder()
        .setKind(kind)
        .setSeverity(severity)
        .setSubject(subject)
        .setText(text)
        .build();
  }

  /** About a node, or a cluster, that is alive and cannot do its job. */
  public static Alarm stalled(String subject, String text) {
    return of(AlarmKind.ALARM_KIND_NODE_STALLED, Severity.SEVERITY_CRITICAL, subject, text);
  }

  /** Whether the manager has recorded that the node's disk hangs. */
  public static boolean diskHangs(ReplicatedState state, String node) {
    return state.alarms().containsKey(key(AlarmKind.ALARM_KIND_NODE_STALLED, node, ""));
  }

  public static String key(Alarm alarm) {
    return key(alarm.getKind(), alarm.getSubject(), alarm.getReporter());
  }

  public static String key(AlarmKind kind, String subject, String reporter) {
    return kind + " " + subject + " " + reporter;
  }

  /** The subject of an alarm about the path between the manager and a node. */
  public static String pathSubject(String node, String path) {
    return node + "/" + path;
  }

  /** Those that a node has raised about itself or, for the empty string, the manager's. */
  public static List<Alarm> raisedBy(ReplicatedState state, String reporter) {
    List<Alarm> alarms = new ArrayList<>();
    for (Alarm alarm : state.alarms().values()) {
      if (alarm.getReporter().equals(reporter)) {
        alarms.add(alarm);
      }
    }
    return alarms;
  }

  /** The records that turn the alarms that stand into the wanted ones. */
  public static List<LogRecord> changes(Collection<Alarm> standing, Collection<Alarm> wanted) {
    Map<String, Alarm> ending = new TreeMap<>();
    standing.forEach(alarm -> ending.put(key(alarm), alarm));
    List<LogRecord> changes = new ArrayList<>();
    for (Alarm alarm : wanted) {
      Alarm old = ending.remove(key(alarm));
      if (old == null
          || old.getSeverity() != alarm.getSeverity()
          || !old.getText().equals(StateDraft.bounded(alarm.getText()))) {
        changes.add(LogRecord.newBuilder().setSetAlarm(alarm).build());
      }
    }
    for (Alarm alarm : ending.values()) {
      changes.add(LogRecord.newBuilder().setSetAlarm(alarm.toBuilder().setCleared(true)).build());
    }
    return changes;
  }

  static void set(StateDraft draft, Alarm given, String reporter) {
    Alarm.Builder alarm =
        given.toBuilder().setReporter(reporter).setText(StateDraft.bounded(given.getText()));
    String key = key(given.getKind(), given.getSubject(), reporter);
    Alarm old = draft.alarms.get(key);
    if (old != null) {
      alarm.setSince(old.getSince());
    } else if (given.getCleared()) {
      return;
    } else {
      alarm.setSince(draft.time());
    }
    draft.alarms =
        given.getCleared() ? draft.alarms.minus(key) : draft.alarms.plus(key, alarm.build());
    // New words for a standing alarm are no news, and nor is the end of a notice.
    if (old != null && given.getCleared()) {
      if (old.getSeverity() != Severity.SEVERITY_INFO) {
        tell(draft, alarm);
      }
    } else if (old == null || given.getSeverity() != old.getSeverity()) {
      // A sink that takes only the higher severity would never hear of the end.
      if (old != null && given.getSeverityValue() < old.getSeverityValue()) {
        tell(draft, old.toBuilder().setCleared(true));
      }
      tell(draft, alarm);
    }
  }

  private static void tell(StateDraft draft, Alarm.Builder alarm) {
    String word = alarm.getCleared() ? "alarm cleared: " : "alarm: ";
    draft.tell(draft.event(EventKind.EVENT_KIND_ALARM, word + alarm.getText()).setAlarm(alarm));
  }

  /** Ends the notices of a kind, which the next one makes untrue. */
  static void withdraw(StateDraft draft, AlarmKind kind) {
    for (Alarm alarm : draft.before.alarms().values()) {
      if (alarm.getKind() == kind) {
        draft.alarms = draft.alarms.minus(key(alarm));
      }
    }
  }

  /** Tells an event that is itself an alarm. The manager clears it later. */
  static void notice(StateDraft draft, Event.Builder event, AlarmKind kind, Severity severity) {
    Alarm alarm =
        of(kind, severity, event.getNode(), event.getText()).toBuilder()
            .setSince(draft.time())
            .build();
    draft.alarms = draft.alarms.plus(key(alarm), alarm);
    draft.tell(event.setAlarm(alarm));
  }
}
