package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.Resource;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** Fills in the words in capitals, for the steps of one fault. */
final class FaultPlaceholders {
  private final SimWorld world;
  private final Dice dice;
  private final ReplicatedState state;
  private final List<String> nodes;
  private final List<String> resources;
  private final String resource;
  private final int number;
  private String preferred;
  private String same;

  /** The first node drawn is {@code preferred}, unless that is null. */
  FaultPlaceholders(SimWorld world, String preferred, int number) {
    this.world = world;
    this.preferred = preferred;
    this.number = number;
    dice = world.dice;
    state = world.state();
    ClusterConfig first = world.blueprint.config();
    nodes =
        (state.founded() ? state.settings() : first)
            .getNodesList().stream().map(NodeConfig::getName).toList();
    resources =
        (state.founded() ? state.config() : first)
            .getResourcesList().stream().map(ResourceConfig::getName).toList();
    resource = dice.pick(resources);
  }

  String fill(String step) {
    List<String> words = new ArrayList<>();
    for (String word : step.split(" ", -1)) {
      words.add(Character.isUpperCase(word.charAt(0)) ? value(word) : word);
    }
    return String.join(" ", words);
  }

  private String value(String word) {
    long timeout = world.timings.failureTimeout().toNanos();
    return switch (word) {
      case "NODE" -> remember(node());
      case "NODES" -> remember(several());
      case "SAME" -> same;
      case "OWNER" -> owner();
      case "SPARE" -> spare();
      case "RESOURCE" -> resource;
      case "OTHER" -> dice.pick(resources);
      case "NEW" -> "new" + number;
      case "SWITCH" -> {
        same = node();
        if (world.blueprint.uses("rack")) {
          String plug = "rack/" + same;
          yield world.blueprint.uses("bmc") ? dice.pick(plug, "bmc" + same.charAt(1)) : plug;
        }
        yield (world.blueprint.uses("pdu") ? dice.pick("bmc", "pdu") : "bmc") + same.charAt(1);
      }
      case "SHORT" -> time(dice.anyScale(timeout / 50, 2 * timeout));
      case "TIME" -> time(dice.anyScale(timeout / 6, 4 * timeout + 20 * SECOND));
      case "LONG" -> time(dice.between(timeout, 90 * SECOND));
      case "SHARE" -> dice.pick("5%", "20%", "50%");
      case "CHANNELS" -> dice.pick("tcp,main", "tcp,main", "tcp", "main", "backup,serial");
      case "MOOD" -> KeyValueFields.word(dice.pick(List.of(SimPowerSwitch.Mood.values())));
      case "TROUBLE" -> KeyValueFields.word(dice.pick(List.of(SimParts.Trouble.values())));
      case "QUIRK" -> KeyValueFields.word(dice.pick(List.of(SimRoles.Quirk.values())));
      case "COPIES" ->
          dice.pick("promote=true", "instances=all", "instances=2", "instances= promote=false");
      case "ROLE" -> "role=" + dice.pick("member", "member", "member", "witness", "worker");
      case "VERSION" -> "version=" + number;
      case "RESET" -> "reset-after=" + (10 + dice.below(10)) + "s";
      case "DISK" -> "reset-count=" + (1 + dice.below(3));
      case "POLICY" ->
          dice.pick(
              "dynamic-quorum=true",
              "dynamic-quorum=false",
              "shutdown-policy=hold",
              "on-fence-failure=stop",
              "manager-preference=oldest");
      default -> throw new IllegalArgumentException("cannot draw " + word);
    };
  }

  private String remember(String names) {
    same = names;
    return names;
  }

  /** The manager and owners matter most, so they come up most. */
  private String node() {
    String chosen = preferred;
    preferred = null;
    if (chosen == null && dice.percent(30)) {
      chosen = state.header().getManager();
    } else if (chosen == null && dice.percent(40)) {
      chosen = owner();
    }
    return nodes.contains(String.valueOf(chosen)) ? chosen : dice.pick(nodes);
  }

  private String several() {
    Set<String> chosen = new TreeSet<>(dice.percent(15) ? nodes : List.of(node()));
    for (int more = dice.below(nodes.size() / 2 + 1); more > 0; more--) {
      chosen.add(dice.pick(nodes));
    }
    return String.join(",", chosen);
  }

  private String owner() {
    String owner =
        state.resources().getOrDefault(resource, Resource.getDefaultInstance()).getOwner();
    return owner.isEmpty() ? dice.pick(nodes) : owner;
  }

  private String spare() {
    return world.machines.stream()
        .map(machine -> machine.name)
        .filter(name -> !nodes.contains(name))
        .findFirst()
        .orElse("n1");
  }

  private static String time(long nanos) {
    return nanos / MILLI + "ms";
  }
}
