package io.gavel.server.host.resource.driver;

import io.gavel.config.Defaults;
import io.gavel.config.Timings;
import io.gavel.v1.PartConfig;
import java.time.Duration;
import java.util.Collections;
import java.util.List;

/** The timeouts of a part that default to another of its timeouts. */
public final class PartTimeouts {
  private PartTimeouts() {}

  /** For a promote or a demote. */
  public static Duration promote(PartConfig part) {
    return part.hasPromoteTimeout()
        ? Timings.toJava(part.getPromoteTimeout())
        : Defaults.startTimeout(part);
  }

  public static Duration migrate(PartConfig part) {
    return part.hasMigrateTimeout()
        ? Timings.toJava(part.getMigrateTimeout())
        : Defaults.startTimeout(part);
  }

  public static Duration deepMonitor(PartConfig part) {
    return part.getDeepMonitor().hasTimeout()
        ? Timings.toJava(part.getDeepMonitor().getTimeout())
        : Defaults.monitorTimeout(part);
  }

  /** The most that any one action which changes the part may take. */
  public static Duration longestChange(PartConfig part) {
    return Collections.max(
        List.of(
            Defaults.startTimeout(part), Defaults.stopTimeout(part), promote(part), migrate(part)));
  }
}
