package io.gavel.server.sim;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.v1.OcfPart;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.stream.IntStream;

/** One part that is active on one machine. */
final class ActiveCopy {
  /** Finds a service by its data, whatever the resource is called, as most OCF agents do. */
  static final String FINDS_BY_DATA = "sim:data";

  /** Finds only what was started under the same name, as the driver of processes does. */
  static final String FINDS_BY_NAME = "sim:name";

  static final String SERVICE = "service";

  /** The one parameter that the agents can reload. */
  static final String TUNING = "tuning";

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

  /** The data that it writes to. No change of the configuration alters that. */
  final String service;

  /** Only a task with the same key sees it. */
  final String key;

  /** The name under which it was started. */
  final String resource;

  /** It is one of several instances, and writes only while it is promoted. */
  final boolean instance;

  final boolean promotable;

  /** Who promoted it, or null. */
  Origin promotion;

  Origin origin;
  String tuning;
  boolean working;
  boolean stopFailed;

  ActiveCopy(ResourceConfig config, int index, Origin origin) {
    this.service = serviceOf(config, index);
    this.key = keyOf(config, index);
    this.resource = config.getName();
    this.origin = origin;
    this.instance = InstanceSettings.hasInstances(config);
    this.promotable = config.getPromote();
    this.tuning = tuningOf(config, index);
  }

  /** Who made it accept writes, or null if it does not. */
  Origin writer() {
    return instance ? promotion : origin;
  }

  static String serviceOf(ResourceConfig config, int index) {
    return config.getParts(index).getOcf().getParamsOrThrow(SERVICE);
  }

  static String tuningOf(ResourceConfig config, int index) {
    return config.getParts(index).getOcf().getParamsOrDefault(TUNING, "");
  }

  static String keyOf(ResourceConfig config, int index) {
    OcfPart part = config.getParts(index).getOcf();
    return part.getAgent().equals(FINDS_BY_NAME)
        ? serviceOf(config, index) + " as " + Defaults.instanceName(config, index)
        : serviceOf(config, index);
  }

  static List<String> keysOf(ResourceConfig config) {
    return IntStream.range(0, config.getPartsCount()).mapToObj(i -> keyOf(config, i)).toList();
  }
}
