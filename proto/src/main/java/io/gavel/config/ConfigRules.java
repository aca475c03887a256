package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import java.util.List;

/** Decides whether a configuration is valid. Pure, and linear in the configuration's size. */
public final class ConfigRules {
  /** The newest format whose settings this release can read and write. */
  public static final int FORMAT = 2;

  private ConfigRules() {}

  /** The first few dozen problems; empty if the configuration is valid. */
  public static List<Problem> problems(ClusterConfig config) {
    List<Problem> problems = problemsOfStored(config);
    return problems.isEmpty() ? sharedPlugs(config) : problems;
  }

  /** Where two devices put two nodes on one plug. Release 0.1.0 may have stored that. */
  public static List<Problem> sharedPlugs(ClusterConfig config) {
    ProblemReport report = new ProblemReport();
    PlugRules.checkAcrossDevices(config, report);
    return report.problems();
  }

  /**
   * As {@link #problems}, for a configuration that was accepted once. Rules that are newer than a
   * release do not stand in the way of its restore, or of removing a node.
   */
  public static List<Problem> problemsOfStored(ClusterConfig config) {
    return report(config).problems();
  }

  private static ProblemReport report(ClusterConfig config) {
    ProblemReport report = new ProblemReport();
    ValueRules.check(config, report);
    // The other rules rely on bounded sizes and durations, and quote values.
    if (report.problems().isEmpty()) {
      report.name("name", config.getName());
      NodeRules.check(config, report);
      DeviceRules.check(config, report);
      PlugRules.check(config, report);
      LevelRules.check(config, report);
      TimingRules.check(config, report);
      PartRules.check(config, report);
      PlacementRules.check(config, report);
      FileSetRules.check(config, report);
      AlertRules.check(config, report);
    }
    return report;
  }
}
