package io.gavel.config;

import static io.gavel.config.Timings.or;
import static io.gavel.config.Timings.toProto;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.PartConfig;
import io.gavel.v1.PowerAction;
import io.gavel.v1.ProcessPart;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.WatchdogConfig;
import java.time.Duration;
import java.util.Collections;
import java.util.List;

/** The value of a setting, whether or not it was given. */
public final class Defaults {
  public static final int IPMI_PORT = 623;
  public static final int SNMP_PORT = 162;

  /** The most that an agent's metadata can make of a device's timeout. */
  public static final Duration LONGEST_AGENT_TIMEOUT = Duration.ofMinutes(30);

  private Defaults() {}

  public static NodeRole role(NodeConfig node) {
    return node.getRole() == NodeRole.NODE_ROLE_UNSPECIFIED
        ? NodeRole.NODE_ROLE_MEMBER
        : node.getRole();
  }

  public static Duration timeout(FenceDeviceConfig device) {
    if (AgentKinds.kdump(device) && !device.hasTimeout()) {
      String seconds = device.getAgent().getParamsOrDefault("timeout", "");
      return Duration.ofSeconds(seconds.matches("[1-9][0-9]{0,3}") ? Long.parseLong(seconds) : 60);
    }
    return or(device.hasTimeout(), device.getTimeout(), Duration.ofSeconds(20));
  }

  /** How long one try can last. A slow BMC without a timeout of its own gets more time. */
  public static Duration longestTry(FenceDeviceConfig device) {
    if (timedByAgent(device)) {
      return LONGEST_AGENT_TIMEOUT;
    }
    return device.hasIpmi() && !device.hasTimeout() ? Duration.ofMinutes(5) : timeout(device);
  }

  /** Whether a node that this device has switched off is to be switched on again. */
  public static boolean reboots(FenceDeviceConfig device) {
    PowerAction action =
        device.hasIpmi() ? device.getIpmi().getAction() : device.getAgent().getAction();
    return action == PowerAction.POWER_ACTION_REBOOT && AgentKinds.switchesPower(device);
  }

  public static int retries(FenceDeviceConfig device) {
    return device.hasRetries() ? device.getRetries() : AgentKinds.kdump(device) ? 0 : 1;
  }

  /** Whether the timeout follows from the agent's metadata, which only a node can read. */
  public static boolean timedByAgent(FenceDeviceConfig device) {
    return device.hasAgent() && !device.hasTimeout() && !AgentKinds.kdump(device);
  }

  /** Whether this is a SCSI device that keeps nodes out, rather than one that only resets. */
  public static boolean reserves(FenceDeviceConfig device) {
    return device.hasScsi()
        && (!device.getScsi().hasReservations() || device.getScsi().getReservations());
  }

  /** The nodes that can reach a SCSI device. */
  public static List<String> attachedNodes(ClusterConfig config, FenceDeviceConfig device) {
    if (device.getScsi().getNodesCount() > 0) {
      return device.getScsi().getNodesList();
    }
    return config.getNodesList().stream()
        .filter(
            node ->
                node.getFenceList().stream()
                    .anyMatch(level -> level.getDevicesList().contains(device.getName())))
        .map(NodeConfig::getName)
        .toList();
  }

  /**
   * The watchdog with every field set. Each default is as short as it can be without a reset for a
   * stall or an election that the policy allows, and no shorter than with the default policy.
   */
  public static WatchdogConfig watchdog(WatchdogConfig given, Timings timings) {
    long stall = timings.failureTimeout().plusMillis(999).toSeconds();
    Duration resetAfter =
        or(
            given.hasResetAfter(),
            given.getResetAfter(),
            Duration.ofSeconds(Math.max(4, stall + 1)));
    Duration lease =
        or(
            given.hasLease(),
            given.getLease(),
            Collections.max(List.of(timings.quorumTimeout(), Duration.ofSeconds(7))));
    Duration margin = Duration.ofSeconds(1 + lease.plus(resetAfter).toSeconds() / 500);
    return WatchdogConfig.newBuilder()
        .setDevice(given.getDevice().isEmpty() ? "/dev/watchdog" : given.getDevice())
        .setResetAfter(toProto(resetAfter))
        .setLease(toProto(lease))
        .setMargin(toProto(or(given.hasMargin(), given.getMargin(), margin)))
        .build();
  }

  public static int load(ResourceConfig resource) {
    return resource.hasLoad() ? resource.getLoad() : 1;
  }

  public static int maxRestarts(ResourceConfig resource) {
    return resource.hasMaxRestarts() ? resource.getMaxRestarts() : 3;
  }

  public static Duration restartWindow(ResourceConfig resource) {
    return or(resource.hasRestartWindow(), resource.getRestartWindow(), Duration.ofMinutes(10));
  }

  /** Zero means that failures stay until they are cleared. */
  public static Duration failureExpiry(ResourceConfig resource) {
    return or(resource.hasFailureExpiry(), resource.getFailureExpiry(), Duration.ofMinutes(10));
  }

  public static List<String> disks(ResourceConfig resource) {
    if (resource.getDisksCount() > 0) {
      return resource.getDisksList();
    }
    return resource.getPartsList().stream()
        .map(part -> part.getOcf().getParamsOrDefault("device", ""))
        .filter(device -> !device.isEmpty())
        .distinct()
        .toList();
  }

  /** Whether the resource's {@code only} rule and the node's role let the node own it. */
  public static boolean allows(ResourceConfig resource, NodeConfig node) {
    if (node.getRole() == NodeRole.NODE_ROLE_WITNESS) {
      return false;
    }
    for (String entry : resource.getOnlyList()) {
      int equals = entry.indexOf('=');
      if (equals < 0
          ? entry.equals(node.getName())
          : entry
              .substring(equals + 1)
              .equals(node.getLabelsMap().get(entry.substring(0, equals)))) {
        return true;
      }
    }
    return resource.getOnlyCount() == 0;
  }

  public static String partName(ResourceConfig resource, int index) {
    String name = resource.getParts(index).getName();
    return name.isEmpty() ? Integer.toString(index + 1) : name;
  }

  /** What an OCF agent is told that the part is called. Agents name their files after it. */
  public static String instanceName(ResourceConfig resource, int index) {
    String given = resource.getParts(index).getOcf().getInstanceName();
    if (!given.isEmpty()) {
      return given;
    }
    return resource.getPartsCount() == 1
        ? resource.getName()
        : resource.getName() + "@" + partName(resource, index);
  }

  public static Duration startTimeout(PartConfig part) {
    return or(part.hasStartTimeout(), part.getStartTimeout(), Duration.ofSeconds(60));
  }

  public static Duration stopTimeout(PartConfig part) {
    return or(part.hasStopTimeout(), part.getStopTimeout(), Duration.ofSeconds(60));
  }

  public static Duration monitorTimeout(PartConfig part) {
    return or(part.hasMonitorTimeout(), part.getMonitorTimeout(), Duration.ofSeconds(20));
  }

  public static Duration monitorInterval(PartConfig part) {
    return or(part.hasMonitorInterval(), part.getMonitorInterval(), Duration.ofSeconds(10));
  }

  public static int deepLevel(PartConfig part) {
    return part.getDeepMonitor().getLevel() == 0 ? 10 : part.getDeepMonitor().getLevel();
  }

  public static Duration deepInterval(PartConfig part) {
    return or(
        part.getDeepMonitor().hasInterval(),
        part.getDeepMonitor().getInterval(),
        Duration.ofMinutes(5));
  }

  public static Duration gracePeriod(ProcessPart process) {
    return or(process.hasGracePeriod(), process.getGracePeriod(), Duration.ofSeconds(10));
  }
}
