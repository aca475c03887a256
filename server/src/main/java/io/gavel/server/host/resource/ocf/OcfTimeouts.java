package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.DeclaredTimeouts;
import io.gavel.server.host.resource.driver.RunFiles;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The timeouts that agents advertise. They are kept in a record for each agent, so that a stop gets
 * its time even if the agent can no longer describe itself. Thread-safe.
 */
final class OcfTimeouts {
  private static final Set<Operation> KEPT_FROM =
      Set.of(Operation.PROBE, Operation.START, Operation.MONITOR, Operation.STOP);

  private final OcfValidator validator;
  private final RunFiles records;
  private final Map<String, DeclaredTimeouts> kept = new ConcurrentHashMap<>();

  OcfTimeouts(OcfValidator validator, RunFiles records) {
    this.validator = validator;
    this.records = records;
  }

  DeclaredTimeouts of(PartTask task) throws InterruptedException {
    String level = task.part().getOcf().getParamsOrDefault("OCF_CHECK_LEVEL", "0");
    int depth = level.matches("\\d{1,4}") ? Integer.parseInt(level) : 0;
    String use =
        (task.resource().getPromote() ? ".promote" : "")
            + (task.resource().getMigrate() ? ".migrate" : "");
    String name =
        task.part().getOcf().getAgent().replace("/", "%2F") + "." + depth + use + ".timeouts";
    DeclaredTimeouts declared;
    try {
      declared = read(task, validator.describe(task, Defaults.monitorTimeout(task.part())), depth);
    } catch (IOException e) {
      return recall(name);
    }
    if (KEPT_FROM.contains(task.operation()) && !declared.equals(kept.put(name, declared))) {
      records.replace(
          name,
          Stream.of(
                  declared.start(),
                  declared.stop(),
                  declared.monitor(),
                  declared.promote(),
                  declared.migrate())
              .map(timeout -> Long.toString(timeout.toMillis()))
              .collect(Collectors.joining(" ")));
    }
    return declared;
  }

  private static DeclaredTimeouts read(PartTask task, OcfMetaData agent, int depth) {
    boolean promotable = task.resource().getPromote();
    Function<String, Duration> of = action -> agent.timeout(action, depth, promotable);
    // These have no key of their own, and run under start-timeout.
    String start =
        switch (task.operation()) {
          case RELOAD -> "reload-agent";
          case NOTIFY -> "notify";
          default -> "start";
        };
    boolean deep =
        task.operation() == Operation.DEEP_MONITOR || task.operation() == Operation.VALIDATE;
    return new DeclaredTimeouts(
        of.apply(start),
        of.apply("stop"),
        of.apply("monitor"),
        promotable ? longer(of.apply("promote"), of.apply("demote")) : Duration.ZERO,
        task.resource().getMigrate()
            ? longer(of.apply("migrate_to"), of.apply("migrate_from"))
            : Duration.ZERO,
        deep && task.part().hasDeepMonitor()
            ? agent.timeout("monitor", Defaults.deepLevel(task.part()), promotable)
            : Duration.ZERO);
  }

  private static Duration longer(Duration a, Duration b) {
    return a.compareTo(b) > 0 ? a : b;
  }

  private DeclaredTimeouts recall(String name) {
    DeclaredTimeouts known = kept.get(name);
    if (known != null) {
      return known;
    }
    try {
      String[] millis = records.lastLine(name).split(" ", -1);
      return new DeclaredTimeouts(
          parse(millis, 0),
          parse(millis, 1),
          parse(millis, 2),
          parse(millis, 3),
          parse(millis, 4),
          Duration.ZERO);
    } catch (IOException | NumberFormatException e) {
      return DeclaredTimeouts.NONE;
    }
  }

  private static Duration parse(String[] millis, int index) {
    return index < millis.length ? Duration.ofMillis(Long.parseLong(millis[index])) : Duration.ZERO;
  }
}
