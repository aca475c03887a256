package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import java.util.List;
import java.util.Optional;

/** Which machine a fence agent acts on, for each node that names its device. */
public final class Plugs {
  private Plugs() {}

  /** The nodes that have the device in their fence. */
  public static List<String> users(ClusterConfig config, FenceDeviceConfig device) {
    return config.getNodesList().stream()
        .filter(
            node ->
                node.getFenceList().stream()
                    .anyMatch(level -> level.getDevicesList().contains(device.getName())))
        .map(NodeConfig::getName)
        .toList();
  }

  /** Whether this is an agent with a plug for each node, and so an answer for each node. */
  public static boolean perNode(ClusterConfig config, FenceDeviceConfig device) {
    return device.hasAgent()
        && (device.getAgent().getPlugsCount() > 0 || users(config, device).size() > 1);
  }

  /** The node's plug on such a device: what {@code plugs} says, or else its name. */
  public static Optional<String> of(ClusterConfig config, FenceDeviceConfig device, String node) {
    return perNode(config, device)
        ? Optional.of(device.getAgent().getPlugsOrDefault(node, node))
        : Optional.empty();
  }
}
