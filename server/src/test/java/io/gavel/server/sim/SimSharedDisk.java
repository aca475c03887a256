package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceReply;

/**
 * A SCSI disk under a reservation that lets only registered nodes write. Keys outlast their
 * machines' power, and a node that was preempted can register again.
 */
final class SimSharedDisk {
  private final SimWorld world;
  private int keys;
  private int preempted;

  /** The machines that cannot manage its keys, and those whose commands are slow. */
  int unreachableFrom;

  int slowFrom;

  SimSharedDisk(SimWorld world) {
    this.world = world;
  }

  /** Whatever runs there can do no harm. */
  boolean shutsOut(SimMachine machine) {
    return (preempted & machine.bit) != 0;
  }

  /** A new machine takes the name. Nobody has shut it out. */
  void forget(SimMachine machine) {
    preempted &= ~machine.bit;
  }

  /** A command that has been sent takes effect even if its sender has stalled or ended since. */
  void use(SimDeviceUse use) {
    SimMachine runner = use.runner;
    if ((unreachableFrom & runner.bit) != 0) {
      return;
    }
    long time =
        (slowFrom & runner.bit) != 0
            ? world.dice.anyScale(SECOND / 4, use.limit - MILLI)
            : world.dice.between(2 * MILLI, 18 * MILLI);
    int boot = runner.boots();
    world.clock.after(
        time,
        () -> {
          if (runner.boots() == boot) {
            execute(use, runner);
          }
        });
  }

  private void execute(SimDeviceUse use, SimMachine runner) {
    boolean registered = (keys & runner.bit) != 0;
    switch (use.request.getOperation()) {
      case OPERATION_REGISTER -> {
        keys |= runner.bit;
        preempted &= ~runner.bit;
        world.ownerChecks.registered(runner);
        use.succeed(DeviceReply.Power.POWER_UNKNOWN, "key registered");
      }
      case OPERATION_VERIFY -> {
        if (registered) {
          use.succeed(DeviceReply.Power.POWER_ON, "key in place");
        } else {
          world.coverage.count(Coverage.Situation.KEY_FOUND_GONE);
          use.fail(DeviceReply.Power.POWER_OFF, "key is gone");
        }
      }
      case OPERATION_FENCE -> fence(use, registered);
      default -> use.succeed(DeviceReply.Power.POWER_UNKNOWN, "is reachable");
    }
  }

  private void fence(SimDeviceUse use, boolean registered) {
    SimMachine victim = world.machine(use.request.getNode());
    if (!AgentKinds.excludes(use.device)) {
      use.succeed(DeviceReply.Power.POWER_UNKNOWN, "reset");
      return;
    }
    if (!registered) {
      use.fail(
          DeviceReply.Power.POWER_UNKNOWN, "refuses " + use.runner.name + ", which has no key");
      return;
    }
    keys &= ~victim.bit;
    preempted |= victim.bit;
    world.timeline.tell("*", use.runner.name + " preempts the key of " + victim.name);
    world.coverage.count(Coverage.Situation.PREEMPT);
    if (use.runner != use.asker.machine) {
      world.coverage.count(Coverage.Situation.PREEMPT_BY_ANOTHER_NODE);
    }
    if (!victim.parts.copies().isEmpty()) {
      world.coverage.count(Coverage.Situation.SHUT_OUT_WHILE_ACTIVE);
    }
    if (world.network.passes(use.runner, use.asker.machine)) {
      use.succeed(DeviceReply.Power.POWER_UNKNOWN, "key removed");
    }
  }
}
