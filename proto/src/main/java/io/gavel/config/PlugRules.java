package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/** That a fence agent's plugs are well formed, and that each belongs to one node. */
final class PlugRules {
  private record Holder(String device, String node) {}

  private PlugRules() {}

  /** Each device on its own. */
  static void check(ClusterConfig config, ProblemReport report) {
    Set<String> nodes = NodeRules.names(config);
    for (FenceDeviceConfig device : config.getFenceDevicesList()) {
      if (!Plugs.perNode(config, device)) {
        continue;
      }
      String path = "fence-devices." + device.getName();
      FenceAgentConfig agent = device.getAgent();
      for (String name : Plugs.PARAMETERS) {
        report.require(
            !agent.containsParams(name) && !agent.containsParamFiles(name),
            path + ".params." + name,
            "this would put every node of the device on one plug; remove it, and give each node"
                + " its own in plugs, such as plugs: {n1: 1, n2: 2}");
      }
      new TreeMap<>(agent.getPlugsMap())
          .forEach(
              (node, plug) -> {
                String at = path + ".plugs." + node;
                report.reference(at, "node", node, nodes);
                report.require(
                    plug.chars().noneMatch(Character::isISOControl)
                        && !Plugs.each(plug).contains(""),
                    at,
                    "give the plug on one line, or several with commas between, such as \"3,4\"");
              });
      claim(config, device, new HashMap<>(), false, report);
    }
  }

  /** Devices that are one machine under several names. Release 0.1.0 let these pass. */
  static void checkAcrossDevices(ClusterConfig config, ProblemReport report) {
    Map<Map<String, String>, Map<String, Holder>> byAddress = new HashMap<>();
    for (FenceDeviceConfig device : config.getFenceDevicesList()) {
      if (device.hasAgent()) {
        Map<String, Holder> holders =
            byAddress.computeIfAbsent(Plugs.address(device.getAgent()), unused -> new HashMap<>());
        claim(config, device, holders, true, report);
      }
    }
  }

  private static void claim(
      ClusterConfig config,
      FenceDeviceConfig device,
      Map<String, Holder> holders,
      boolean across,
      ProblemReport report) {
    FenceAgentConfig agent = device.getAgent();
    Set<String> nodes = new TreeSet<>(Plugs.users(config, device));
    nodes.addAll(agent.getPlugsMap().keySet());
    for (String node : nodes) {
      String key = agent.containsPlugs(node) ? ".plugs." + node : "";
      String plugs = agent.getPlugsOrDefault(node, node);
      for (String name : Plugs.PARAMETERS) {
        if (agent.containsParams(name) && !Plugs.perNode(config, device)) {
          key = ".params." + name;
          plugs = agent.getParamsOrThrow(name);
        }
      }
      List<String> each = Plugs.each(plugs);
      for (String plug : each) {
        Holder first =
            holders.computeIfAbsent(
                plug.replaceFirst("^0+(?=\\d+$)", ""),
                unused -> new Holder(device.getName(), node));
        if (!first.node().equals(node) && across != first.device().equals(device.getName())) {
          report.add(
              "fence-devices." + device.getName() + key,
              "plug %s is %s's%s, so a fence of %s would cut off the wrong machine; give %s's own"
                  .formatted(
                      plug,
                      first.node(),
                      across
                          ? " on " + first.device() + ", which has the same agent and address"
                          : "",
                      node,
                      node));
        }
      }
    }
  }
}
