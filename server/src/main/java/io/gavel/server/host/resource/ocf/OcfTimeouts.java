package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.DeclaredTimeouts;
import io.gavel.server.host.resource.driver.RunFiles;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The timeouts that agents advertise. They are kept in a record for each agent, so that a stop gets
 * its time even if the agent can no longer describe itself. Thread-safe.
 */
final class OcfTimeouts {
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
    String name = task.part().getOcf().getAgent().replace("/", "%2F") + "." + depth + ".timeouts";
    OcfMetaData agent;
    try {
      agent = validator.describe(task, Defaults.monitorTimeout(task.part()));
    } catch (IOException e) {
      return recall(name);
    }
    Duration stop = agent.timeout("stop", depth);
    Duration monitor = agent.timeout("monitor", depth);
    if (task.operation() == Operation.RELOAD) {
      return new DeclaredTimeouts(agent.timeout("reload-agent", depth), stop, monitor);
    }
    DeclaredTimeouts declared = new DeclaredTimeouts(agent.timeout("start", depth), stop, monitor);
    if (task.operation() != Operation.VALIDATE && !declared.equals(kept.put(name, declared))) {
      records.replace(
          name,
          declared.start().toMillis()
              + " "
              + declared.stop().toMillis()
              + " "
              + declared.monitor().toMillis());
    }
    return declared;
  }

  private DeclaredTimeouts recall(String name) {
    DeclaredTimeouts known = kept.get(name);
    if (known != null) {
      return known;
    }
    try {
      String[] millis = records.lastLine(name).split(" ", -1);
      return millis.length == 3
          ? new DeclaredTimeouts(parse(millis[0]), parse(millis[1]), parse(millis[2]))
          : DeclaredTimeouts.NONE;
    } catch (IOException | NumberFormatException e) {
      return DeclaredTimeouts.NONE;
    }
  }

  private static Duration parse(String millis) {
    return Duration.ofMillis(Long.parseLong(millis));
  }
}
