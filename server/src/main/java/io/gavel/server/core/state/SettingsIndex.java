package io.gavel.server.core.state;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.config.Plugs;
import io.gavel.config.Timings;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceLevel;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.SerialLineConfig;
import io.gavel.v1.WatchdogConfig;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** The configuration without its resources, indexed by name. */
public final class SettingsIndex {
  private final ClusterConfig config;
  private final Timings timings;
  private final Map<String, NodeConfig> nodes = new HashMap<>();
  private final Map<String, FenceDeviceConfig> devices = new HashMap<>();
  private final Map<String, List<String>> keys = new HashMap<>();
  private final Map<String, List<String>> fabrics = new HashMap<>();
  private final Map<String, List<FenceDeviceConfig>> fences = new HashMap<>();
  private final Map<String, WatchdogConfig> watchdogs = new HashMap<>();
  private final Map<String, Map<String, String>> plugs = new HashMap<>();
  private final Map<String, FenceDeviceConfig> unplugged = new HashMap<>();
  private final Set<String> used = new HashSet<>();

  public SettingsIndex(ClusterConfig config) {
    this.config = config;
    this.timings = Timings.of(config.getPolicy());
    config.getNodesList().forEach(node -> nodes.put(node.getName(), node));
    for (FenceDeviceConfig device : config.getFenceDevicesList()) {
      devices.put(device.getName(), device);
      if (Plugs.perNode(config, device)) {
        Map<String, String> byNode = new HashMap<>();
        for (String node : Plugs.users(config, device)) {
          byNode.put(node, device.getAgent().getPlugsOrDefault(node, node));
        }
        plugs.put(device.getName(), byNode);
        unplugged.put(
            device.getName(),
            device.toBuilder().setAgent(device.getAgent().toBuilder().clearPlugs()).build());
      }
      if (Defaults.reserves(device)) {
        for (String node : Defaults.attachedNodes(config, device)) {
          keys.computeIfAbsent(node, unused -> new ArrayList<>()).add(device.getName());
        }
      }
    }
    config.getNodesList().forEach(this::indexFence);
  }

  private void indexFence(NodeConfig node) {
    Map<String, FenceDeviceConfig> fence = new LinkedHashMap<>();
    for (FenceLevel level : node.getFenceList()) {
      for (FenceDeviceConfig device : devicesOf(level)) {
        fence.put(device.getName(), device);
        used.add(device.getName());
        if (device.hasWatchdog()) {
          watchdogs.putIfAbsent(node.getName(), Defaults.watchdog(device.getWatchdog(), timings));
        }
      }
    }
    fences.put(node.getName(), List.copyOf(fence.values()));
    fabrics.put(
        node.getName(),
        fence.values().stream()
            .filter(AgentKinds::fabric)
            .map(FenceDeviceConfig::getName)
            .toList());
  }

  public ClusterConfig config() {
    return config;
  }

  public Timings timings() {
    return timings;
  }

  /** The node, or an empty one if there is none of that name. */
  public NodeConfig node(String name) {
    return nodes.getOrDefault(name, NodeConfig.getDefaultInstance());
  }

  /** The device, or an empty one if there is none of that name. */
  public FenceDeviceConfig device(String name) {
    return devices.getOrDefault(name, FenceDeviceConfig.getDefaultInstance());
  }

  public boolean witness(String node) {
    return node(node).getRole() == NodeRole.NODE_ROLE_WITNESS;
  }

  public boolean worker(String node) {
    return node(node).getRole() == NodeRole.NODE_ROLE_WORKER;
  }

  /** Whether its role lets the node stay the manager. */
  public boolean mayManage(String node) {
    return !witness(node) && !worker(node);
  }

  /** The SCSI devices on which the node needs a key. */
  public List<String> keysOf(String node) {
    return Collections.unmodifiableList(keys.getOrDefault(node, List.of()));
  }

  /** The fabric agents in the node's fence. Not for state rules; see {@link AgentKinds}. */
  public List<String> fabricsOf(String node) {
    return fabrics.getOrDefault(node, List.of());
  }

  /** The devices of a level in the order in which they act: power first. */
  public List<FenceDeviceConfig> devicesOf(FenceLevel level) {
    return level.getDevicesList().stream()
        .map(this::device)
        .sorted(Comparator.comparing(device -> !switchesPower(device)))
        .toList();
  }

  /** The devices of all the node's levels. */
  public List<FenceDeviceConfig> devicesOf(String node) {
    return fences.getOrDefault(node, List.of());
  }

  /** Whether the device is an agent with a plug for each node. */
  public boolean hasPlugs(String device) {
    return plugs.containsKey(device);
  }

  /** What a device's settings have in common for all its nodes. */
  FenceDeviceConfig withoutPlugs(String device) {
    return unplugged.getOrDefault(device, device(device));
  }

  /** The node's plug, if such a device is in its fence. */
  public Optional<String> plug(String device, String node) {
    return Optional.ofNullable(plugs.getOrDefault(device, Map.of()).get(node));
  }

  /** Whether the device is in any node's fence. */
  public boolean inUse(String device) {
    return used.contains(device);
  }

  /** The watchdog of the node's fence, with its defaults filled in. */
  public Optional<WatchdogConfig> watchdogOf(String node) {
    return Optional.ofNullable(watchdogs.get(node));
  }

  /** The heartbeat paths between two nodes. */
  public List<String> paths(String one, String other) {
    List<String> paths = new ArrayList<>(List.of(Heartbeat.MAIN_PATH));
    for (String network : new TreeSet<>(node(one).getNetworksMap().keySet())) {
      if (node(other).containsNetworks(network)) {
        paths.add(network);
      }
    }
    for (SerialLineConfig line : config.getSerialLinesList()) {
      if (line.containsEnds(one) && line.containsEnds(other)) {
        paths.add(line.getName());
      }
    }
    return paths;
  }

  public static boolean switchesPower(FenceDeviceConfig device) {
    return AgentKinds.switchesPower(device);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof SettingsIndex that && config.equals(that.config);
  }

  @Override
  public int hashCode() {
    return config.hashCode();
  }
}
