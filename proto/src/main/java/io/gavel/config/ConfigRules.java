package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import java.util.List;

/** Decides whether a configuration is valid. Pure. */
public final class ConfigRules {
  private ConfigRules() {}

  /** Empty if the configuration is valid. */
  public static List<Problem> problems(ClusterConfig config) {
    return config.getNodesCount() == 0
        ? List.of(new Problem("nodes", "a cluster needs at least one member"))
        : List.of();
  }
}
