package io.gavel.server.host.resource.driver;

import io.gavel.config.Defaults;
import io.gavel.config.Durations;
import io.gavel.config.Timings;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.v1.PartConfig;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** How long an agent or a unit says that its actions may take. Zero where it does not say. */
public record DeclaredTimeouts(
    Duration start,
    Duration stop,
    Duration monitor,
    Duration promote,
    Duration migrate,
    Duration deepMonitor) {
  /** Every operation ends, whatever is declared. */
  static final Duration LONGEST = Duration.ofDays(1);

  public static final DeclaredTimeouts NONE =
      new DeclaredTimeouts(Duration.ZERO, Duration.ZERO, Duration.ZERO);

  public DeclaredTimeouts {
    start = bounded(start);
    stop = bounded(stop);
    monitor = bounded(monitor);
    promote = bounded(promote);
    migrate = bounded(migrate);
    deepMonitor = bounded(deepMonitor);
  }

  public DeclaredTimeouts(Duration start, Duration stop, Duration monitor) {
    this(start, stop, monitor, Duration.ZERO, Duration.ZERO, Duration.ZERO);
  }

  private static Duration bounded(Duration timeout) {
    return timeout.compareTo(LONGEST) > 0 ? LONGEST : timeout;
  }

  /** The task, with each unset timeout raised to the declared one if that is longer. */
  public PartTask applyTo(PartTask task) {
    PartConfig given = task.part();
    PartConfig.Builder part = given.toBuilder();
    if (!given.hasStartTimeout() && start.compareTo(Defaults.startTimeout(given)) > 0) {
      part.setStartTimeout(Timings.toProto(start));
    }
    if (!given.hasStopTimeout() && stop.compareTo(Defaults.stopTimeout(given)) > 0) {
      part.setStopTimeout(Timings.toProto(stop));
    }
    if (!given.hasMonitorTimeout() && monitor.compareTo(Defaults.monitorTimeout(given)) > 0) {
      part.setMonitorTimeout(Timings.toProto(monitor));
    }
    // These default to the ones above, as they are now.
    PartConfig raised = part.build();
    if (!given.hasPromoteTimeout() && promote.compareTo(PartTimeouts.promote(raised)) > 0) {
      part.setPromoteTimeout(Timings.toProto(promote));
    }
    if (!given.hasMigrateTimeout() && migrate.compareTo(PartTimeouts.migrate(raised)) > 0) {
      part.setMigrateTimeout(Timings.toProto(migrate));
    }
    if (!given.getDeepMonitor().hasTimeout()
        && deepMonitor.compareTo(PartTimeouts.deepMonitor(raised)) > 0) {
      part.getDeepMonitorBuilder().setTimeout(Timings.toProto(deepMonitor));
    }
    return new PartTask(
        task.operation(),
        task.resource().toBuilder().setParts(task.index(), part).build(),
        task.index(),
        task.token(),
        task.briefing());
  }

  /** A warning for each timeout that is set to less than the declared one. */
  public List<String> shortfalls(PartConfig part) {
    String source = part.hasOcf() ? part.getOcf().getAgent() : part.getSystemd().getUnit();
    List<String> warnings = new ArrayList<>();
    if (part.hasStartTimeout()) {
      compare("start-timeout", Defaults.startTimeout(part), start, source, warnings);
    }
    if (part.hasStopTimeout()) {
      compare("stop-timeout", Defaults.stopTimeout(part), stop, source, warnings);
    }
    if (part.hasMonitorTimeout()) {
      compare("monitor-timeout", Defaults.monitorTimeout(part), monitor, source, warnings);
    }
    if (part.hasPromoteTimeout()) {
      compare("promote-timeout", PartTimeouts.promote(part), promote, source, warnings);
    }
    if (part.hasMigrateTimeout()) {
      compare("migrate-timeout", PartTimeouts.migrate(part), migrate, source, warnings);
    }
    if (part.getDeepMonitor().hasTimeout()) {
      Duration set = PartTimeouts.deepMonitor(part);
      compare("the timeout of deep-monitor", set, deepMonitor, source, warnings);
    }
    return warnings;
  }

  private static void compare(
      String key, Duration set, Duration declared, String source, List<String> warnings) {
    if (set.compareTo(declared) < 0) {
      warnings.add(
          "%s is %s, but %s asks for %s; raise it or remove it"
              .formatted(key, Durations.format(set), source, Durations.format(declared)));
    }
  }
}
