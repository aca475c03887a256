package io.gavel.server.core.node;

import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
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

  private final StepContext context;
  private final NodeAlarms alarms;
  private final Set<String> strays = new HashSet<>();
  private Map<String, Alarm> standing = Map.of();

  ResourceAlarms(StepContext context, NodeAlarms alarms) {
    this.context = context;
    this.alarms = alarms;
  }

  void step(ResourceSupervisor supervisor) {
    noteStrays(supervisor.names(local -> local.stray() && seenToRun(local)));
    Map<String, Alarm> wanted = new TreeMap<>();
    for (LocalResource local : supervisor.locals()) {
      String unknown = local.localParts().unknown();
      String degraded = local.localParts().degraded();
      if (unknown != null) {
        want(
            wanted,
            Alarms.of(
                AlarmKind.ALARM_KIND_RESOURCE_UNKNOWN,
                Severity.SEVERITY_CRITICAL,
                local.name(),
                "%s cannot tell whether %s runs, so it stays there: %s"
                    .formatted(context.node(), local.name(), unknown)));
      }
      if (degraded != null) {
        want(
            wanted,
            Alarms.of(
                AlarmKind.ALARM_KIND_RESOURCE_DEGRADED,
                Severity.SEVERITY_WARNING,
                local.name(),
                "%s is degraded on %s: %s".formatted(local.name(), context.node(), degraded)));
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

  /** A doubt about an instance's role, or what a crash has left, is no sign that anything ran. */
  private static boolean seenToRun(LocalResource local) {
    LocalParts parts = local.localParts();
    return !local.hasInstances()
        || (local.owned()
            ? parts.roles().seenPromoted()
            : parts.unknown() == null && !parts.failedProbe());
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
                    .formatted(resource, context.node())));
      }
    }
  }
}
