package io.gavel.server.sim;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceLevel;
import io.gavel.v1.IpmiConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.OcfPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.ScsiConfig;
import io.gavel.v1.SerialLineConfig;
import io.gavel.v1.WatchdogConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** A cluster's configuration, from the lines that docs/contributing/simulator.md describes. */
final class ClusterLines {
  static final String BACKUP = "backup";
  static final String PORT_CARRIES_CLUSTER = "port-carries-cluster";

  final List<String> lines;
  private final ClusterConfig.Builder config = ClusterConfig.newBuilder().setName("sim");
  private final Map<String, List<String>> nodeSettings = new HashMap<>();
  private final FenceDeviceConfig.Builder anyDevice = FenceDeviceConfig.newBuilder();
  private final IpmiConfig.Builder anyBmc = IpmiConfig.newBuilder().setPasswordFile("password");
  private final WatchdogConfig.Builder watchdog = WatchdogConfig.newBuilder();
  private final PartConfig.Builder anyPart = PartConfig.newBuilder();
  private List<String> levels = List.of("bmc");
  private String agent = ActiveCopy.FINDS_BY_DATA;
  private boolean backup;

  ClusterLines(List<String> lines) {
    this.lines = lines;
    KeyValueFields.set(anyDevice, List.of("timeout=5s", "retries=0"));
    KeyValueFields.set(
        anyPart, List.of("start-timeout=20s", "stop-timeout=20s", "monitor-timeout=20s"));
    int nodes = 3;
    for (String line : lines) {
      List<String> words = List.of(line.split(" +"));
      List<String> rest = words.subList(1, words.size());
      switch (words.get(0)) {
        case "nodes" -> nodes = Integer.parseInt(rest.get(0));
        case "node" -> nodeSettings.put(rest.get(0), rest.subList(1, rest.size()));
        case "fence" -> levels = rest.equals(List.of("manual")) ? List.of() : rest;
        case "devices" -> KeyValueFields.set(anyDevice, rest);
        case "bmc" -> KeyValueFields.set(anyBmc, rest);
        case "watchdog" -> KeyValueFields.set(watchdog, rest);
        case "parts" -> KeyValueFields.set(anyPart, rest);
        case "policy" -> KeyValueFields.set(config.getPolicyBuilder(), rest);
        case "agents-find-by-name" -> agent = ActiveCopy.FINDS_BY_NAME;
        case PORT_CARRIES_CLUSTER -> {} // See SimFabric.
        case "backup-network" -> backup = true;
        case "serial" -> serialLine(rest.get(0), rest.get(1));
        case "resource" -> config.addResources(resource(ResourceConfig.getDefaultInstance(), rest));
        default -> throw new IllegalArgumentException("not part of a cluster: " + line);
      }
    }
    for (int i = 1; i <= nodes; i++) {
      NodeConfig node = node("n" + i, nodeSettings.getOrDefault("n" + i, List.of()));
      config.addAllFenceDevices(newDevices(node, config.getFenceDevicesList())).addNodes(node);
    }
  }

  ClusterConfig config() {
    return config.build();
  }

  /** Whether the nodes' fences have a device of this kind. */
  boolean uses(String kind) {
    return levels.stream().anyMatch(level -> level.contains(kind));
  }

  NodeConfig node(String name, List<String> settings) {
    NodeConfig.Builder node = NodeConfig.newBuilder().setName(name).setAddress(name + ".invalid");
    KeyValueFields.set(node, settings);
    if (backup) {
      node.putNetworks(BACKUP, name + ".backup.invalid");
    }
    if (node.getRole() != NodeRole.NODE_ROLE_WITNESS && !node.getManualFence()) {
      setFence(node, levels);
    }
    return node.build();
  }

  static void setFence(NodeConfig.Builder node, List<String> levels) {
    node.clearFence().setManualFence(levels.isEmpty());
    for (String level : levels) {
      FenceLevel.Builder devices = node.addFenceBuilder();
      for (String kind : level.split("\\+", -1)) {
        boolean own = kind.equals("bmc") || kind.equals("pdu");
        devices.addDevices(own ? kind + node.getName().charAt(1) : kind);
      }
    }
  }

  /** The devices of a node's fence that are not among the known ones. */
  List<FenceDeviceConfig> newDevices(NodeConfig node, List<FenceDeviceConfig> known) {
    return node.getFenceList().stream()
        .flatMap(level -> level.getDevicesList().stream())
        .distinct()
        .filter(name -> known.stream().noneMatch(device -> device.getName().equals(name)))
        .map(this::device)
        .toList();
  }

  /** Words after the name change {@code old}; {@code parts=2} and {@code version=3} its parts. */
  ResourceConfig resource(ResourceConfig old, List<String> words) {
    String name = words.get(0);
    ResourceConfig.Builder resource = old.toBuilder().setName(name);
    int parts = Math.max(1, old.getPartsCount());
    String version = "";
    String deep = "";
    for (String word : words.subList(1, words.size())) {
      if (word.startsWith("parts=")) {
        parts = Integer.parseInt(word.substring("parts=".length()));
      } else if (word.startsWith("deep=")) {
        deep = word.substring("deep=".length());
      } else if (word.startsWith("version=")) {
        version = "-" + word.substring("version=".length());
        resource.clearParts();
      } else {
        KeyValueFields.set(resource, List.of(word));
      }
    }
    while (resource.getPartsCount() < parts) {
      resource.addParts(part(name + version + "." + (resource.getPartsCount() + 1)));
    }
    if (!deep.isEmpty()) {
      KeyValueFields.set(
          resource.getPartsBuilder(0).getDeepMonitorBuilder(), List.of("interval=" + deep));
    }
    return resource.build();
  }

  PartConfig part(String service) {
    return anyPart
        .clone()
        .setOcf(OcfPart.newBuilder().setAgent(agent).putParams(ActiveCopy.SERVICE, service))
        .build();
  }

  private FenceDeviceConfig device(String name) {
    FenceDeviceConfig.Builder device = anyDevice.clone().setName(name);
    ScsiConfig.Builder disk = ScsiConfig.newBuilder().addDevices("/dev/shared");
    switch (name.replaceAll("[0-9]", "")) {
      case "bmc" -> device.setIpmi(anyBmc.clone().setHost(name + ".invalid"));
      case "pdu" -> device.setAgent(FenceAgentConfig.newBuilder().setAgent("fence_" + name));
      case "rack" ->
          device.clearTimeout().setAgent(FenceAgentConfig.newBuilder().setAgent("fence_" + name));
      case "port" -> device.setAgent(FenceAgentConfig.newBuilder().setAgent("fence_ifmib"));
      case "keys" -> device.setAgent(FenceAgentConfig.newBuilder().setAgent("fence_scsi"));
      case "kdump" -> device.setAgent(FenceAgentConfig.newBuilder().setAgent("fence_kdump"));
      case "san" -> device.setScsi(disk);
      case "reset" -> device.setScsi(disk.setReservations(false));
      case "watchdog" -> device.setWatchdog(watchdog);
      default -> throw new IllegalArgumentException("there is no such device: " + name);
    }
    return device.build();
  }

  private void serialLine(String one, String other) {
    config.addSerialLines(
        SerialLineConfig.newBuilder()
            .setName("serial-" + one + "-" + other)
            .putEnds(one, "/dev/tty-" + other)
            .putEnds(other, "/dev/tty-" + one));
  }
}
