package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Whether each level of a node's fence, once confirmed, really keeps that node out. */
final class LevelRules {
  private final ClusterConfig config;
  private final ProblemReport report;
  private final Map<String, FenceDeviceConfig> devices = new HashMap<>();
  private final Map<String, List<String>> attached = new HashMap<>();
  private final Map<String, String> poweredNodes = new HashMap<>();

  private LevelRules(ClusterConfig config, ProblemReport report) {
    this.config = config;
    this.report = report;
    config.getFenceDevicesList().forEach(device -> devices.putIfAbsent(device.getName(), device));
  }

  static void check(ClusterConfig config, ProblemReport report) {
    config.getNodesList().forEach(new LevelRules(config, report)::node);
    AgentKindRules.problems(config).forEach(each -> report.add(each.path(), each.message()));
  }

  private void node(NodeConfig node) {
    String path = "nodes." + node.getName() + ".fence";
    if (node.getFenceCount() == 0) {
      report.require(
          node.getManualFence() || node.getRole() == NodeRole.NODE_ROLE_WITNESS,
          path,
          "a node that can own resources needs a fence; write fence: [[DEVICE]], or fence: manual"
              + " to confirm each failure yourself");
    } else {
      report.require(!node.getManualFence(), path, "give either devices or manual, not both");
    }
    for (int i = 0; i < node.getFenceCount(); i++) {
      String at = path + "." + (i + 1);
      List<String> names = node.getFence(i).getDevicesList();
      report.references(at, "fence device", names, devices.keySet());
      if (report.require(!names.isEmpty(), at, "this level has no device; remove it")
          && devices.keySet().containsAll(names)) {
        boolean last = i == node.getFenceCount() - 1;
        level(at, node.getName(), names.stream().map(devices::get).toList(), last);
      }
    }
  }

  private void level(String path, String node, List<FenceDeviceConfig> level, boolean last) {
    List<FenceDeviceConfig> power = level.stream().filter(AgentKinds::switchesPower).toList();
    for (FenceDeviceConfig device : power) {
      String first = poweredNodes.computeIfAbsent(device.getName(), unused -> node);
      report.require(
          first.equals(node) || device.hasAgent(),
          path,
          "%s switches the power of %s, and a BMC serves one node; define another for %s"
              .formatted(device.getName(), first, node));
    }
    report.require(
        power.size() < 2 || power.stream().noneMatch(Defaults::reboots),
        path,
        "these power devices act one after another, so with action: reboot they would never all"
            + " be off; use action: off");
    report.require(
        !level.stream().allMatch(device -> device.hasScsi() && !Defaults.reserves(device)),
        path,
        "this level only resets, and a SCSI reset excludes nobody: the node can write again at"
            + " once; add a power device, or turn reservations on");
    report.require(
        level.stream().noneMatch(FenceDeviceConfig::hasWatchdog) || (last && level.size() == 1),
        path,
        "a watchdog is only waited for, so it must stand alone in the last level");
    level.stream().filter(FenceDeviceConfig::hasScsi).forEach(device -> scsi(path, node, device));
  }

  private void scsi(String path, String node, FenceDeviceConfig device) {
    String name = device.getName();
    List<String> nodes =
        attached.computeIfAbsent(name, unused -> Defaults.attachedNodes(config, device));
    report.require(
        nodes.contains(node),
        path,
        "%s is not attached to %s, which therefore cannot keep it out; add it to that device's nodes"
            .formatted(node, name));
    report.require(
        nodes.stream().anyMatch(other -> !other.equals(node)),
        path,
        "no other node is attached to %s, so none could use it against %s; name one in its nodes"
            .formatted(name, node));
  }
}
