package io.gavel.server.host.fence;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.config.Durations;
import io.gavel.config.Plugs;
import io.gavel.config.Spelling;
import io.gavel.fencing.power.AgentWaits;
import io.gavel.fencing.power.FenceAgentMetadata;
import io.gavel.fencing.power.FenceAgentMetadata.Parameter;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.PowerAction;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** Compares a device's settings with its agent's metadata. Texts follow the agent's name. */
record AgentSettingsCheck(FenceAgentMetadata agent, FenceDeviceConfig device) {
  /**
   * Why a fence would fail, or would not do what was meant.
   *
   * @param added the parameters that Gavel sends beside the configured ones
   */
  List<String> mistakes(ClusterConfig settings, Set<String> added) {
    List<String> mistakes = new ArrayList<>();
    actions(mistakes);
    names(added, mistakes);
    new TreeMap<>(config().getParamsMap())
        .forEach((name, value) -> value(name, value).ifPresent(mistakes::add));
    sameMachine(settings).ifPresent(mistakes::add);
    Duration sleeps = new AgentWaits(agent, config().getParamsMap()).sleeps(Plugs.most(config()));
    Duration limit =
        device.hasTimeout() ? Defaults.timeout(device) : Defaults.LONGEST_AGENT_TIMEOUT;
    if (limit.compareTo(sleeps) <= 0) {
      mistakes.add(
          "sleeps %s for delay and power_wait, so it cannot finish in the timeout of %s"
              .formatted(Durations.format(sleeps), Durations.format(limit)));
    }
    return mistakes;
  }

  /** A timeout that would end the agent while it still expects the device to obey. */
  Optional<String> shortTimeout() {
    Map<String, String> params = config().getParamsMap();
    AgentWaits waits = new AgentWaits(agent, params);
    int plugs = Plugs.most(config());
    Duration patience =
        agent
            .value("power_timeout", params)
            .filter(seconds -> seconds.matches("\\d{1,9}"))
            .map(seconds -> waits.sleeps(plugs).plusSeconds(Long.parseLong(seconds)))
            .orElse(Duration.ZERO);
    return device.hasTimeout()
            && !AgentKinds.kdump(device)
            && Defaults.timeout(device).compareTo(patience) < 0
        ? Optional.of(
            "waits up to %s for the device, but timeout ends it after %s"
                .formatted(Durations.format(patience), Durations.format(Defaults.timeout(device))))
        : Optional.empty();
  }

  private void actions(List<String> mistakes) {
    if (!agent.offers("off")) {
      mistakes.add("has no action off, so it cannot keep a node down while the fence is confirmed");
    } else if (!agent.offers("status") && !AgentKinds.kdump(device)) {
      mistakes.add(
          "has no action status, so nothing could confirm a fence; an accepted off is no proof");
    }
    if (config().getAction() == PowerAction.POWER_ACTION_REBOOT
        && !(agent.offers("reboot") && agent.offers("on"))) {
      mistakes.add("has no action " + (agent.offers("on") ? "reboot" : "on") + "; use action: off");
    }
  }

  private void names(Set<String> added, List<String> mistakes) {
    Set<String> given = new TreeSet<>(config().getParamsMap().keySet());
    given.addAll(config().getParamFilesMap().keySet());
    Set<String> covered = new HashSet<>(Set.of("action"));
    added.forEach(name -> covered.addAll(agent.namesOf(name)));
    for (String name : given) {
      if (agent.takes(name)) {
        if (covered.contains(agent.plain(name))) {
          mistakes.add(
              "takes %s for one parameter; give it once"
                  .formatted(String.join(" and ", agent.namesOf(name))));
        }
        covered.addAll(agent.namesOf(name));
      }
    }
    for (String name : given) {
      if (!agent.takes(name) && !name.equals("nodename")) {
        Optional<String> meant = Spelling.closest(name, agent.parameters().keySet());
        meant.ifPresent(other -> covered.addAll(agent.namesOf(other)));
        mistakes.add(
            "has no parameter %s (%s)"
                .formatted(
                    name,
                    meant
                        .map(other -> "did you mean " + other + "?")
                        .orElse("`" + config().getAgent() + " -o metadata` lists them")));
      }
    }
    for (Parameter each : agent.parameters().values()) {
      // An agent that can take its address for a plug calls neither required, and needs one.
      boolean required =
          each.required()
              || (each.name().equals("ip")
                  && agent.takes("port_as_ip")
                  && !covered.contains("port_as_ip"));
      if (required
          && !each.deprecated()
          && each.defaultValue().isEmpty()
          && !covered.contains(each.name())) {
        mistakes.add("needs the parameter " + each.name());
      }
    }
  }

  private Optional<String> value(String name, String text) {
    Parameter parameter = agent.parameters().get(agent.plain(name));
    String value = text.strip();
    String wanted =
        switch (parameter == null ? "" : parameter.type()) {
          case "integer" -> value.matches("-?\\d+") ? "" : "a whole number";
          case "second" -> value.matches("\\d+") ? "" : "a whole number of seconds, with no unit";
          case "boolean" -> value.matches("(?i)[01]|yes|no|on|off|true|false") ? "" : "1 or 0";
          default -> "";
        };
    if (parameter != null
        && !parameter.choices().isEmpty()
        && parameter.choices().stream().noneMatch(value::equalsIgnoreCase)) {
      wanted = parameter.choices().stream().collect(Collectors.joining(", ", "one of ", ""));
    }
    return wanted.isEmpty()
        ? Optional.empty()
        : Optional.of("needs %s for %s, not %s".formatted(wanted, name, value));
  }

  /** Only the metadata shows that an address is a whole machine, as a BMC's is. */
  private Optional<String> sameMachine(ClusterConfig settings) {
    if (!agent.takes("port_as_ip") || agent.given("ip", config().getParamsMap()).isEmpty()) {
      return Optional.empty();
    }
    List<String> own = Plugs.users(settings, device);
    Map<String, String> address = Plugs.address(config());
    return settings.getFenceDevicesList().stream()
        .filter(other -> other.hasAgent() && Plugs.address(other.getAgent()).equals(address))
        .flatMap(other -> Plugs.users(settings, other).stream())
        .filter(node -> !own.isEmpty() && !own.contains(node))
        .findFirst()
        .map(
            node ->
                "switches the one machine at its ip, and " + node + "'s device has that ip too");
  }

  private FenceAgentConfig config() {
    return device.getAgent();
  }
}
