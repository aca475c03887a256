package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/**
 * Draws faults and operator commands. Each run favours a few kinds, so that they meet each other,
 * and many strike just after an event, when the cluster is in the middle of something.
 */
final class RandomFaults {
  /**
   * The words in capitals are drawn; see {@link FaultPlaceholders}. A kind needs what follows its
   * bar.
   */
  private static final List<String> KINDS =
      List.of(
          "crash NODE",
          "crash NODES",
          "reboot NODES",
          "kill NODE",
          "kill NODES; start SAME",
          "shut-down NODES",
          "restart NODES",
          "fail-storage NODE",
          "hang-disk NODE for TIME",
          "hang-disk NODES for LONG",
          "hang-disk NODE for LONG; break OWNER RESOURCE",
          "hang-disk OWNER for LONG; gavel resource move RESOURCE",
          "hang-disk NODE for LONG; part SAME RESOURCE TROUBLE for LONG; shut-down SAME",
          "stick-loop NODE for TIME",
          "stick-loop NODE for LONG",
          "pause NODE for TIME",
          "pause NODES for TIME",
          "pause-acting NODE TIME for 30s",
          "lag NODE SHORT for LONG",
          "cut NODE rest for TIME",
          "cut NODES rest for LONG",
          "cut NODE rest CHANNELS for LONG",
          "cut NODE NODE for LONG",
          "cut NODES all for TIME",
          "cut-one-way NODES NODES for LONG",
          "noise SHARE SHORT for LONG",
          "switch SWITCH MOOD for LONG | bmc",
          "switch SWITCH MOOD for LONG; pause SAME for TIME | bmc",
          "switch SWITCH MOOD for LONG; cut SAME rest for TIME | bmc",
          "switch SWITCH MOOD for LONG; crash SAME | bmc",
          "switch SWITCH MOOD for LONG; gavel fence now SAME | bmc",
          "lose-disk NODE for LONG; pause NODE for TIME | san",
          "slow-disk NODES for LONG; cut NODE rest for TIME | san",
          "lose-fabric NODE for LONG; gavel fence now SAME; pause NODE for TIME | port",
          "lose-fabric NODE for LONG; pause SAME for TIME; cut NODE rest for TIME | port",
          "close-port NODE; restart SAME | port",
          "panic NODES TIME | kdump",
          "panic NODE LONG; pause NODE for TIME | kdump",
          "lose-watchdog NODE for LONG; restart SAME | watchdog",
          "coarse-watchdog NODE for LONG; restart SAME | watchdog",
          "misplan NODE RESOURCE",
          "break OWNER RESOURCE",
          "part NODES RESOURCE TROUBLE for LONG; break OWNER RESOURCE",
          "part OWNER RESOURCE TROUBLE for LONG; gavel resource move RESOURCE",
          "kill NODE; stray SAME RESOURCE; start SAME",
          "gavel maintenance on; move-by-hand NODE RESOURCE; gavel maintenance off",
          "gavel maintenance on",
          "gavel cluster stop; shut-down NODES; crash NODES; gavel cluster start",
          "gavel resource move RESOURCE NODE",
          "gavel resource stop RESOURCE",
          "gavel resource clear RESOURCE",
          "gavel node drain NODE",
          "gavel node add SPARE ROLE",
          "gavel node remove NODE",
          "shut-down NODE; gavel node replace SAME",
          "crash NODE; gavel fence confirm SAME; gavel node replace SAME",
          "crash NODE; gavel fence confirm SAME; power-on SAME",
          "crash NODE; gavel fence confirm SAME for LONG; power-on SAME; pause SAME for LONG",
          "recover NODES; power-on lost",
          "recover NODE; cut lost rest for LONG; power-on lost; reboot lost",
          "shut-down NODE; recover SAME; cut lost rest CHANNELS for LONG; power-on lost",
          "gavel manager move NODE",
          "pause NODE for TIME; gavel manager move SAME",
          "gavel fence now NODE",
          "crash NODE; gavel node power on SAME for LONG | bmc",
          "gavel apply resource RESOURCE VERSION",
          "gavel apply resource extra; gavel apply without extra",
          "kill OWNER; gavel apply resource RESOURCE VERSION",
          "gavel apply rename RESOURCE NEW",
          "gavel apply rename RESOURCE NEW; gavel apply rename NEW RESOURCE",
          "part OWNER RESOURCE TROUBLE for LONG; gavel apply rename RESOURCE NEW; restart OWNER",
          "part OWNER RESOURCE TROUBLE for LONG; gavel apply move-part RESOURCE OTHER",
          "gavel apply move-part RESOURCE NEW; gavel apply move-part NEW OTHER",
          "gavel apply add-part RESOURCE NEW; kill OWNER; gavel apply drop-part RESOURCE",
          "gavel apply add-part RESOURCE NEW; gavel apply move-part RESOURCE OTHER",
          "gavel apply tune RESOURCE NEW; gavel apply add-part RESOURCE NEW",
          "gavel apply policy POLICY",
          "gavel apply watchdog RESET | watchdog",
          "gavel apply disk DISK | san",
          "gavel apply fence san; pause NODE for TIME | bmc",
          "gavel apply fence bmc+san | watchdog",
          "gavel resource unmanage RESOURCE",
          "gavel resource ban RESOURCE NODE",
          "gavel apply resource RESOURCE COPIES");

  /** A cluster with instances, attributes or migrations always gets some of these. */
  private static final List<String> INSTANCE_KINDS =
      List.of(
          "agent NODES RESOURCE QUIRK for LONG; gavel resource move RESOURCE",
          "agent OWNER RESOURCE QUIRK for LONG; gavel resource move RESOURCE",
          "agent NODES RESOURCE QUIRK for LONG; crash OWNER",
          "agent NODES RESOURCE QUIRK for LONG; break OWNER RESOURCE",
          "agent NODE RESOURCE wrecked for LONG; crash SAME; power-on SAME",
          "break NODE RESOURCE",
          "gavel resource move RESOURCE",
          "gavel apply tune RESOURCE NEW",
          "gavel attribute set NODE link down dampen=2s; gavel attribute set NODE link down");

  private final SimWorld world;
  private final Dice dice;
  private final ScriptCommands commands;
  private final List<String> favoured = new ArrayList<>();
  private final int strikeChance;
  private final long end;
  private int strikes;
  private int versions;

  /** Goes on until {@code end}. */
  RandomFaults(SimWorld world, ScriptCommands commands, long end) {
    this.world = world;
    this.dice = world.dice;
    this.commands = commands;
    this.end = end;
    for (int kinds = 2 + dice.below(9); favoured.size() < kinds; ) {
      String[] kind = dice.pick(KINDS).split(" \\| ", -1);
      if (kind.length == 1 || world.blueprint.uses(kind[1])) {
        favoured.add(kind[0]);
      }
    }
    if (world.blueprint.lines.stream()
        .anyMatch(line -> line.matches(".* (promote|instances|migrate|require)=.*"))) {
      for (int kinds = 1 + dice.below(4); kinds > 0; kinds--) {
        favoured.add(dice.pick(INSTANCE_KINDS));
      }
    }
    strikeChance = dice.below(16);
    world.onEvent = this::strike;
    world.clock.after(dice.anyScale(SECOND, 60 * SECOND), this::burst);
  }

  /** Every verb that can be drawn. */
  static List<String> verbs() {
    return Stream.concat(KINDS.stream(), INSTANCE_KINDS.stream())
        .flatMap(kind -> Arrays.stream(kind.split("; ")))
        .map(line -> line.replaceFirst("^(gavel \\S+ \\S+|\\S+).*", "$1"))
        .distinct()
        .toList();
  }

  private void burst() {
    strikes = 3;
    begin(null);
    for (int more = dice.below(3); more > 0; more--) {
      world.clock.after(dice.anyScale(10 * MILLI, 20 * SECOND), () -> begin(null));
    }
    if (world.clock.now() < end) {
      world.clock.after(dice.between(20 * SECOND, 130 * SECOND), this::burst);
    }
  }

  private void strike(Event event) {
    if (strikes > 0
        && event.getKind() != EventKind.EVENT_KIND_ALARM
        && dice.percent(strikeChance)) {
      strikes--;
      String node = event.getNode().isEmpty() || dice.percent(50) ? null : event.getNode();
      world.clock.after(dice.anyScale(MILLI / 10, SECOND), () -> begin(node));
    }
  }

  /** Runs the steps of one kind, a moment apart, by preference on that node. */
  private void begin(String node) {
    FaultPlaceholders draw = new FaultPlaceholders(world, node, ++versions);
    long delay = 0;
    for (String step : dice.pick(favoured).split("; ", -1)) {
      String line = draw.fill(step);
      world.clock.after(delay, () -> run(line));
      delay += dice.anyScale(50 * MILLI, 15 * SECOND);
    }
  }

  private void run(String line) {
    if (world.clock.now() < end && world.clock.now() >= world.truceUntil) {
      commands.run(line);
    }
  }
}
