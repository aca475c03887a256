package io.gavel.server.core.manager;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.config.Timings;
import io.gavel.internal.DeviceHealth;
import io.gavel.internal.Member;
import io.gavel.internal.ReportNode;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceLevel;
import io.gavel.v1.WatchdogConfig;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** What a node's fence levels are worth in a given state. */
public final class FenceLevels {
  private FenceLevels() {}

  /** Why the level's success would not show that the node is harmless, if that is so. */
  public static Optional<String> unusable(
      ReplicatedState state, Member member, List<FenceDeviceConfig> level) {
    for (FenceDeviceConfig device : level) {
      if (SettingsIndex.switchesPower(device)
          && state
              .health(device.getName(), member.getName())
              .filter(DeviceHealth::getLies)
              .isPresent()) {
        return Optional.of(
            device.getName() + " reports off for a running node, so it is not trusted");
      }
      if (device.hasWatchdog() && !member.getAdmission().hasWatchdog()) {
        return Optional.of(member.getName() + " was not admitted with its watchdog armed");
      }
      if (AgentKinds.fabric(device) && !Fabrics.understood(state)) {
        return Optional.of(
            device.getName() + " is a fabric, which release 0.1.0 cannot open; finish the upgrade");
      }
      if (AgentKinds.kdump(device) && level.size() > 1) {
        return Optional.of(
            device.getName() + " waits for a dump, and must stand alone in its level");
      }
    }
    if (level.stream().anyMatch(device -> !device.hasScsi() && !AgentKinds.fabric(device))) {
      return Optional.empty();
    }
    ReportNode report = member.getReport();
    if (member.hasOpener() && mayRunParts(state, member)) {
      return Optional.of(
          member.getOpener().getNode() + " may yet open the port of " + member.getName());
    }
    for (FenceDeviceConfig device : level) {
      if (AgentKinds.excludes(device)
          && report.getReady()
          && !report.getKeysList().contains(device.getName())) {
        return Optional.of(
            member.getName()
                + (device.hasScsi() ? " may yet register its key on " : " may yet be unfenced by ")
                + device.getName());
      }
    }
    return level.stream().anyMatch(AgentKinds::excludes)
        ? Optional.empty()
        : Optional.of("a reset alone excludes nobody");
  }

  private static boolean mayRunParts(ReplicatedState state, Member member) {
    return member.getReport().getStraysCount() > 0 || Grants.anyOn(state, member.getName());
  }

  /** The nodes that could use a device that needs attachment against a node, by name. */
  public static List<String> runners(
      ReplicatedState state, FenceDeviceConfig device, String victim) {
    return Defaults.attachedNodes(state.settings(), device).stream()
        .filter(
            node -> {
              Member member = state.members().get(node);
              return member != null
                  && !node.equals(victim)
                  && Members.up(member)
                  && (!AgentKinds.excludes(device)
                      || member.getReport().getKeysList().contains(device.getName()));
            })
        .sorted()
        .toList();
  }

  /**
   * How long after the committed intent a node is sure to have reset. It may stall for almost a
   * whole reset-after between checking its lease and feeding, and Linux feeds once more if the
   * daemon then dies. So that counts three times.
   */
  public static Duration watchdogWait(WatchdogConfig watchdog) {
    return Timings.toJava(watchdog.getLease())
        .plus(Timings.toJava(watchdog.getResetAfter()).multipliedBy(3))
        .plus(Timings.toJava(watchdog.getMargin()));
  }

  /** The power devices of the first level that has any and whose last checks were all good. */
  static List<String> trustedSwitches(ReplicatedState state, String node) {
    for (FenceLevel level : state.index().node(node).getFenceList()) {
      List<String> switches =
          state.index().devicesOf(level).stream()
              .filter(SettingsIndex::switchesPower)
              .map(FenceDeviceConfig::getName)
              .toList();
      if (!switches.isEmpty()
          && switches.stream()
              .allMatch(
                  name -> state.health(name, node).filter(DeviceHealth::getHealthy).isPresent())) {
        return switches;
      }
    }
    return List.of();
  }
}
