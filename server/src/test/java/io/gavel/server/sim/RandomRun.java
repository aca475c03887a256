package io.gavel.server.sim;

import static io.gavel.server.sim.Clock.SECOND;

/** One seed: a random cluster, eight minutes of faults, and then calm, in which it must recover. */
final class RandomRun {
  private static final long FAULTS_END = 480 * SECOND;
  private static final long END = 600 * SECOND;

  /** The longest timeouts, one after another, can take more than the two calm minutes. */
  private static final long LATEST_END = 900 * SECOND;

  private static final long ROUND = 15 * SECOND;

  private final World world;
  private final Commands commands;
  private final Caretaker caretaker;

  private RandomRun(World world) {
    this.world = world;
    commands = new Commands(world);
    caretaker = new Caretaker(world, commands);
  }

  static Outcome of(long seed, boolean keepTimeline) {
    Dice dice = Dice.seeded(seed);
    World world = new World(RandomCluster.draw(dice), dice, keepTimeline);
    world.blueprint.lines.forEach(line -> world.timeline.tell("*", line));
    return Outcome.of(world, new RandomRun(world)::run);
  }

  private void run() {
    // A watchdog's margin allows for what NTP may do to a clock. Nothing else depends on rates.
    long drift = world.blueprint.uses("watchdog") ? 500 : 20_000;
    for (Machine machine : world.machines) {
      machine.clockRate = 1 + world.dice.between(-drift, drift) / 1e6;
    }
    new Chaos(world, commands, FAULTS_END);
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
        || (world.clock.now() < LATEST_END && !Recovery.lacking(world).isEmpty()));
    Recovery.require(world);
  }
}
