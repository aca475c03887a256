package io.gavel.server.sim;

import io.gavel.v1.ResourceConfig;

/** What is active of one resource on one machine. Sets of parts are bits by their index. */
final class Copy {
  /** Who started it, which decides what the cluster can be blamed for. */
  enum Origin {
    CLUSTER,
    /** An operator, in maintenance. The cluster must find it before it starts another. */
    HAND,
    /** Something else, and the node has been admitted since. No grant may ignore it. */
    KNOWN_STRAY,
    /** Something else, and the cluster has had no chance to find it. */
    UNSEEN_STRAY
  }

  final String resource;

  /** Only a task for the same parts sees it, as an agent sees only what its parameters name. */
  final String version;

  Origin origin;
  int active;
  int working;
  boolean stopFailed;

  Copy(ResourceConfig config, Origin origin) {
    this.resource = config.getName();
    this.version = versionOf(config);
    this.origin = origin;
  }

  static String versionOf(ResourceConfig config) {
    return config.getParts(0).getOcf().getAgent();
  }

  static int allParts(ResourceConfig config) {
    return (1 << config.getPartsCount()) - 1;
  }
}
