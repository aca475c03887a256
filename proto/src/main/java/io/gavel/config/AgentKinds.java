package io.gavel.config;

import static io.gavel.v1.FenceAgentKind.FENCE_AGENT_KIND_FABRIC;
import static io.gavel.v1.FenceAgentKind.FENCE_AGENT_KIND_KDUMP;
import static io.gavel.v1.FenceAgentKind.FENCE_AGENT_KIND_ON_TARGET;
import static io.gavel.v1.FenceAgentKind.FENCE_AGENT_KIND_UNSPECIFIED;

import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceAgentKind;
import io.gavel.v1.FenceDeviceConfig;
import java.util.Map;

/**
 * What a fence device does to a node, told from the configuration alone. Stock agents are known by
 * name, which also covers what release 0.1.0 stored. No state rule may ask, because that release
 * took every agent for a power switch.
 */
public final class AgentKinds {
  private static final Map<String, FenceAgentKind> STOCK =
      Map.of(
          "fence_brocade", FENCE_AGENT_KIND_FABRIC,
          "fence_cisco_mds", FENCE_AGENT_KIND_FABRIC,
          "fence_compute", FENCE_AGENT_KIND_FABRIC,
          "fence_ifmib", FENCE_AGENT_KIND_FABRIC,
          "fence_sanbox2", FENCE_AGENT_KIND_FABRIC,
          "fence_mpath", FENCE_AGENT_KIND_ON_TARGET,
          "fence_scsi", FENCE_AGENT_KIND_ON_TARGET,
          "fence_kdump", FENCE_AGENT_KIND_KDUMP);

  private AgentKinds() {}

  /** The agent's name without its folder. */
  public static String program(FenceAgentConfig agent) {
    return agent.getAgent().substring(agent.getAgent().lastIndexOf('/') + 1);
  }

  /** Unspecified for a power switch, and for a device that is no agent. */
  public static FenceAgentKind of(FenceDeviceConfig device) {
    return STOCK.getOrDefault(program(device.getAgent()), device.getAgent().getKind());
  }

  public static boolean switchesPower(FenceDeviceConfig device) {
    return device.hasIpmi() || (device.hasAgent() && of(device) == FENCE_AGENT_KIND_UNSPECIFIED);
  }

  /** An agent that shuts a node out and leaves it running. */
  public static boolean fabric(FenceDeviceConfig device) {
    return of(device) == FENCE_AGENT_KIND_FABRIC || onTarget(device);
  }

  public static boolean onTarget(FenceDeviceConfig device) {
    return of(device) == FENCE_AGENT_KIND_ON_TARGET;
  }

  public static boolean kdump(FenceDeviceConfig device) {
    return of(device) == FENCE_AGENT_KIND_KDUMP;
  }

  /** It shuts a node out without killing it, and lets it in again at admission. */
  public static boolean excludes(FenceDeviceConfig device) {
    return Defaults.reserves(device) || fabric(device);
  }

  /** Only the nodes that are attached to it can use it. */
  public static boolean needsAttachment(FenceDeviceConfig device) {
    return device.hasScsi() || onTarget(device);
  }
}
