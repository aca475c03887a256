package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceAgentKind;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.PowerAction;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;

/** The rules for agents that do not switch power: fabrics and kdump. */
public final class AgentKindRules {
  /** These agents compare keys as text with what the disk lists, so only this form is found. */
  private static final Pattern KEY = Pattern.compile("[1-9a-f][0-9a-f]{0,15}");

  private static final Set<String> KEYED = Set.of("fence_scsi", "fence_mpath");

  private final ClusterConfig config;
  private final List<Problem> problems = new ArrayList<>();

  private AgentKindRules(ClusterConfig config) {
    this.config = config;
  }

  public static List<Problem> problems(ClusterConfig config) {
    AgentKindRules rules = new AgentKindRules(config);
    config.getFenceDevicesList().stream()
        .filter(device -> device.hasAgent() && !AgentKinds.switchesPower(device))
        .forEach(rules::device);
    return rules.problems;
  }

  private void device(FenceDeviceConfig device) {
    String path = "fence-devices." + device.getName();
    FenceAgentConfig agent = device.getAgent();
    require(
        agent.getKind() == FenceAgentKind.FENCE_AGENT_KIND_UNSPECIFIED
            || agent.getKind() == AgentKinds.of(device),
        path + ".kind",
        AgentKinds.program(agent) + " is of another kind, which Gavel knows; remove this");
    require(
        agent.getAction() != PowerAction.POWER_ACTION_REBOOT,
        path + ".action",
        AgentKinds.kdump(device)
            ? "kdump only listens, and the crash kernel restarts the node itself; remove this"
            : "a fabric leaves the node running, so reboot would let it in again while it still"
                + " holds its resources; remove this, and the node is let in when it is admitted");
    if (AgentKinds.kdump(device)) {
      config.getNodesList().forEach(node -> kdump(device.getName(), node));
    } else if (AgentKinds.onTarget(device)) {
      onTarget(path, device);
    }
  }

  private void kdump(String device, NodeConfig node) {
    for (int i = 0; i < node.getFenceCount(); i++) {
      List<String> level = node.getFence(i).getDevicesList();
      if (level.contains(device)) {
        String path = "nodes." + node.getName() + ".fence." + (i + 1);
        require(
            i == 0 && level.size() == 1,
            path,
            "another device would cut the dump off, so %s must stand alone in the first level"
                .formatted(device));
        require(
            node.getFenceCount() > 1,
            path,
            ("%s confirms only a kernel panic, so any other failure would disable the cluster;"
                    + " add a level after it")
                .formatted(device));
      }
    }
  }

  private void onTarget(String path, FenceDeviceConfig device) {
    FenceAgentConfig agent = device.getAgent();
    List<String> nodes = Plugs.users(config, device);
    require(
        nodes.size() != 1,
        path,
        "only a node that this device has let in can use it against another; name one device in"
            + " the fences of all the attached nodes");
    if (!KEYED.contains(AgentKinds.program(agent))) {
      return;
    }
    require(
        !agent.containsParams("key") && !agent.containsParamFiles("key"),
        path + ".params.key",
        "each node needs its own key; remove this, and give the keys in plugs");
    agent
        .getPlugsMap()
        .forEach(
            (node, key) ->
                require(
                    KEY.matcher(key).matches(),
                    path + ".plugs." + node,
                    "this is the node's key; write up to 16 hexadecimal digits in lower case,"
                        + " without 0x or leading zeros"));
    for (String node : nodes) {
      require(
          agent.containsPlugs(node) || AgentKinds.program(agent).equals("fence_scsi"),
          path + ".plugs",
          "give the key of %s, which is reservation_key in its multipath.conf".formatted(node));
    }
  }

  private void require(boolean holds, String path, String otherwise) {
    if (!holds) {
      problems.add(new Problem(path, otherwise));
    }
  }
}
