package io.gavel.server.core.state;

import io.gavel.config.Plugs;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.PulseConfig;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.ScsiConfig;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** What is left of a configuration when a node goes. */
public final class NodeRemoval {
  private NodeRemoval() {}

  /** Without the node, every mention of it, and the devices and lines that only it used. */
  public static ClusterConfig without(ClusterConfig config, String node) {
    ClusterConfig.Builder rest =
        config.toBuilder()
            .clearNodes()
            .clearFenceDevices()
            .clearResources()
            .clearSerialLines()
            .clearPulses();
    Set<String> its = new HashSet<>();
    Set<String> others = new HashSet<>();
    for (NodeConfig each : config.getNodesList()) {
      boolean goes = each.getName().equals(node);
      each.getFenceList().forEach(level -> (goes ? its : others).addAll(level.getDevicesList()));
      if (!goes) {
        rest.addNodes(each);
      }
    }
    for (FenceDeviceConfig device : config.getFenceDevicesList()) {
      if (!its.contains(device.getName()) || others.contains(device.getName())) {
        rest.addFenceDevices(
            device.hasAgent() ? unplugged(config, device, node) : without(device, node));
      }
    }
    config.getResourcesList().forEach(resource -> rest.addResources(without(resource, node)));
    config.getSerialLinesList().stream()
        .filter(line -> !line.containsEnds(node))
        .forEach(rest::addSerialLines);
    for (PulseConfig pulse : config.getPulsesList()) {
      if (!pulse.getNodesList().equals(List.of(node))) {
        rest.addPulses(
            pulse.toBuilder().clearNodes().addAllNodes(minus(pulse.getNodesList(), node)));
      }
    }
    return rest.build();
  }

  static ResourceConfig without(ResourceConfig resource, String node) {
    ResourceConfig.Builder rest =
        resource.toBuilder().clearPrefer().addAllPrefer(minus(resource.getPreferList(), node));
    List<String> only = minus(resource.getOnlyList(), node);
    // An empty `only` would let it run anywhere.
    return (only.isEmpty() ? rest : rest.clearOnly().addAllOnly(only)).build();
  }

  private static FenceDeviceConfig unplugged(
      ClusterConfig config, FenceDeviceConfig device, String node) {
    FenceDeviceConfig.Builder rest = device.toBuilder();
    FenceAgentConfig.Builder agent = rest.getAgentBuilder().removePlugs(node);
    List<String> users = minus(Plugs.users(config, device), node);
    // The last node's name would no longer be sent as its plug.
    if (Plugs.perNode(config, device) && agent.getPlugsCount() == 0 && users.size() == 1) {
      agent.putPlugs(users.get(0), users.get(0));
    }
    return rest.build();
  }

  private static FenceDeviceConfig without(FenceDeviceConfig device, String node) {
    if (!device.hasScsi()) {
      return device;
    }
    ScsiConfig scsi = device.getScsi();
    return device.toBuilder()
        .setScsi(
            scsi.toBuilder()
                .removeNodeDevices(node)
                .clearNodes()
                .addAllNodes(minus(scsi.getNodesList(), node)))
        .build();
  }

  static List<String> minus(List<String> names, String node) {
    return names.stream().filter(name -> !name.equals(node)).toList();
  }
}
