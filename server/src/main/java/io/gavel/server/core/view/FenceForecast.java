package io.gavel.server.core.view;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.internal.DeviceHealth;
import io.gavel.internal.Member;
import io.gavel.server.core.manager.FenceLevels;
import io.gavel.server.core.state.DeviceLink;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SlowBmc;
import io.gavel.server.core.state.Times;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceLevel;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * How a node would be fenced, going by what is known of its devices, and whether that would work.
 */
record FenceForecast(boolean works, String how) {
  static FenceForecast of(ReplicatedState state, Member member) {
    List<String> obstacles = new ArrayList<>();
    String listening = "";
    for (FenceLevel configured : state.index().node(member.getName()).getFenceList()) {
      List<FenceDeviceConfig> level = state.index().devicesOf(configured);
      Optional<String> obstacle =
          FenceLevels.unusable(state, member, level)
              .or(
                  () ->
                      level.stream()
                          .flatMap(device -> obstacle(state, member, device).stream())
                          .findFirst());
      if (obstacle.isEmpty() && AgentKinds.kdump(level.get(0))) {
        // Only a panic brings the word, so the forecast rests on the levels that follow.
        listening =
            "wait up to %s for its crash kernel by %s; without a word, "
                .formatted(Times.words(Defaults.timeout(level.get(0))), level.get(0).getName());
        continue;
      }
      if (obstacle.isEmpty()) {
        String steps =
            listening
                + level.stream()
                    .map(device -> step(member, device) + slowness(state, member, device))
                    .collect(Collectors.joining(", then "))
                + (level.stream().anyMatch(Defaults::reboots) ? ", then power on again" : "");
        return new FenceForecast(
            true, obstacles.isEmpty() ? steps : steps + " (" + String.join("; ", obstacles) + ")");
      }
      obstacles.add(obstacle.get());
    }
    return new FenceForecast(
        false,
        listening
            + (obstacles.isEmpty()
                ? "by hand: an operator has to confirm that it is down"
                : "no level would work: " + String.join("; ", obstacles)));
  }

  private static Optional<String> obstacle(
      ReplicatedState state, Member member, FenceDeviceConfig device) {
    if (!state
        .health(device.getName(), member.getName())
        .map(DeviceHealth::getHealthy)
        .orElse(true)) {
      return Optional.of(
          DeviceLink.of(state.index(), device.getName(), member.getName()).key() + " is unhealthy");
    }
    return AgentKinds.needsAttachment(device)
            && FenceLevels.runners(state, device, member.getName()).isEmpty()
        ? Optional.of("no surviving node can use " + device.getName())
        : Optional.empty();
  }

  private static String slowness(ReplicatedState state, Member member, FenceDeviceConfig device) {
    return state
        .health(device.getName(), member.getName())
        .map(DeviceHealth::getDetail)
        .filter(SlowBmc::isRemark)
        .map(remark -> ", which " + remark)
        .orElse("");
  }

  private static String step(Member member, FenceDeviceConfig device) {
    if (device.hasWatchdog()) {
      return "wait "
          + Times.words(FenceLevels.watchdogWait(member.getAdmission().getWatchdog()))
          + " for "
          + device.getName();
    }
    if (device.hasScsi()) {
      return (Defaults.reserves(device) ? "remove its key from " : "reset ") + device.getName();
    }
    if (AgentKinds.fabric(device)) {
      return "shut out by " + device.getName() + ", which leaves it running";
    }
    return "power off by " + device.getName();
  }
}
