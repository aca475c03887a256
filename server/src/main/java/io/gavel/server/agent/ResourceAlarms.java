package io.gavel.server.agent;

import io.gavel.server.protocol.Turn;
import io.gavel.server.state.Alarms;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/**
 * Raises this node's alarms about its resources: strays, and parts that are unknown or degraded.
 */
final class ResourceAlarms {
  private static final Duration STRAY_ALARM = Duration.ofMinutes(10);

  private final Turn turn;
  private final OwnAlarms alarms;
  private final Set<String> strays = new HashSet<>();
  private Map<String, Alarm> standing = Map.of();

  ResourceAlarms(Turn turn, OwnAlarms alarms) {
    this.turn = turn;
    this.alarms = alarms;
  }

  void step(Supervisor supervisor) {
    noteStrays(supervisor.names(Slot::stray));
    Map<String, Alarm> wanted = new TreeMap<>();
    for (Slot slot : supervisor.slots()) {
      String unknown = slot.instance().unknown();
      String degraded = slot.instance().degraded();
      if (unknown != null) {
        want(
            wanted,
            Alarms.of(
                AlarmKind.ALARM_KIND_RESOURCE_UNKNOWN,
                Severity.SEVERITY_CRITICAL,
                slot.name(),
                "%s cannot tell whether %s runs, so it stays there: %s"
                    .formatted(turn.node(), slot.name(), unknown)));
      }
      if (degraded != null) {
        want(
            wanted,
            Alarms.of(
                AlarmKind.ALARM_KIND_RESOURCE_DEGRADED,
                Severity.SEVERITY_WARNING,
                slot.name(),
                "%s is degraded on %s: %s".formatted(slot.name(), turn.node(), degraded)));
      }
    }
    standing.forEach(
        (key, alarm) -> {
          if (!wanted.containsKey(key)) {
            alarms.set(false, alarm);
          }
        });
    wanted.values().forEach(alarm -> alarms.set(true, alarm));
    standing = wanted;
  }

  private static void want(Map<String, Alarm> wanted, Alarm alarm) {
    wanted.put(Alarms.key(alarm), alarm);
  }

  private void noteStrays(List<String> found) {
    strays.retainAll(found);
    for (String resource : found) {
      if (strays.add(resource)) {
        alarms.setFor(
            STRAY_ALARM,
            Alarms.of(
                AlarmKind.ALARM_KIND_STRAY_RESOURCE,
                Severity.SEVERITY_WARNING,
                resource,
                "%s was found running on %s, which does not own it"
                    .formatted(resource, turn.node())));
      }
    }
  }
}
