package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

/** One seed: a random cluster, eight minutes of faults, and then calm, in which it must recover. */
final class RandomRun {
  private static final long FAULTS_END = 480 * SECOND;
  private static final long END = 600 * SECOND;

  /** The longest timeouts, one after another, can take more than the two calm minutes. */
  private static final long LATEST_END = 900 * SECOND;

  private static final long ROUND = 15 * SECOND;

  private final SimWorld world;
  private final ScriptCommands commands;
  private final RepairingOperator caretaker;

  private RandomRun(SimWorld world) {
    this.world = world;
    commands = new ScriptCommands(world);
    caretaker = new RepairingOperator(world, commands);
  }

  static RunOutcome of(long seed, boolean keepTimeline) {
    Dice dice = Dice.seeded(seed);
    SimWorld world = new SimWorld(RandomCluster.draw(dice), dice, keepTimeline);
    world.blueprint.lines.forEach(line -> world.timeline.tell("*", line));
    return RunOutcome.of(world, new RandomRun(world)::run);
  }

  private void run() {
    // A watchdog's margin allows for what NTP may do to a clock. Nothing else depends on rates.
    long drift = world.blueprint.uses("watchdog") ? 500 : 20_000;
    for (SimMachine machine : world.machines) {
      machine.clockRate = 1 + world.dice.between(-drift, drift) / 1e6;
    }
    new RandomFaults(world, commands, FAULTS_END);
    caretaker.reviveMachines(95);
    while (world.clock.now() < FAULTS_END) {
      world.clock.runUntil(world.clock.now() + ROUND);
      caretaker.reviveMachines(50);
      caretaker.liftOrders(30);
    }
    commands.run("heal");

    do {
      caretaker.reviveMachines(100);
      caretaker.liftOrders(100);
      caretaker.makeRoom();
      world.clock.runUntil(world.clock.now() + ROUND);
    } while (world.clock.now() < END
        || (world.clock.now() < LATEST_END && !RecoveryChecks.lacking(world).isEmpty()));
    RecoveryChecks.require(world);
  }
}
