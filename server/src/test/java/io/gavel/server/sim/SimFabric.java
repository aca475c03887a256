package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;

import io.gavel.internal.DeviceReply.Power;
import io.gavel.server.core.state.Fabrics;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A switch with a port for each machine, without which nothing that runs there can do harm. */
final class SimFabric {
  private static final long COMMAND_TIME = 100 * MILLI;

  private final SimWorld world;
  private final Map<SimMachine, Runnable> closed = new HashMap<>();
  private final Set<List<Object>> openings = new HashSet<>();

  /** The machines that cannot manage it. */
  int unreachableFrom;

  SimFabric(SimWorld world) {
    this.world = world;
  }

  boolean shutsOut(SimMachine machine) {
    return closed.containsKey(machine);
  }

  void open(SimMachine machine, String by) {
    if (shutsOut(machine)) {
      world.timeline.tell("*", by + " opens the port of " + machine.name);
      closed.remove(machine).run();
      world.ownerChecks.registered(machine);
    }
  }

  void close(SimMachine machine, String by) {
    if (shutsOut(machine)) {
      return;
    }
    world.timeline.tell("*", by + " closes the port of " + machine.name);
    List<Runnable> mends =
        world.blueprint.lines.contains(ClusterLines.PORT_CARRIES_CLUSTER)
            ? List.of(cut(machine.bit, ~machine.bit), cut(~machine.bit, machine.bit))
            : List.of();
    closed.put(machine, () -> mends.forEach(Runnable::run));
  }

  /** A runner that stalls sends its command when it wakes, however late that is. */
  void use(SimDeviceUse use) {
    SimDaemon runner = use.runner.daemon;
    if (runner == null) {
      return;
    }
    boolean forAnother = use.request.getAttempt() != 0 && !use.fences();
    List<Object> opening = List.of(runner, use.request.getNode());
    if (forAnother
        && !(Fabrics.committed(world.state(), use.request, use.runner.name)
            && openings.add(opening))) {
      use.fail(Power.POWER_UNKNOWN, "was not asked");
      return;
    }
    runner.after(
        COMMAND_TIME,
        () -> {
          if (forAnother) {
            world.coverage.count(Coverage.Situation.PORT_OPENED_BY_ANOTHER_NODE);
            openings.remove(opening);
          }
          execute(use, forAnother);
        });
  }

  private void execute(SimDeviceUse use, boolean forAnother) {
    SimMachine machine = world.machine(use.request.getNode());
    boolean reached = (unreachableFrom & use.runner.bit) == 0;
    if (reached) {
      switch (use.request.getOperation()) {
        case OPERATION_FENCE -> close(machine, use.runner.name);
        case OPERATION_REGISTER -> open(machine, use.runner.name);
        default -> {}
      }
    }
    if (!world.network.passes(use.runner, use.asker.machine)) {
      return;
    }
    use.settled = forAnother;
    if (!reached) {
      use.fail(Power.POWER_UNKNOWN, "does not answer");
    } else if (!use.verifies()) {
      use.succeed(Power.POWER_UNKNOWN, shutsOut(machine) ? "shut it out" : "lets it in");
    } else if (shutsOut(machine)) {
      use.fail(Power.POWER_OFF, "shuts it out");
    } else {
      use.succeed(Power.POWER_ON, "lets it in");
    }
  }

  private Runnable cut(int from, int to) {
    return world.network.cut(new SimNetwork.Cut(from, to, EnumSet.allOf(SimNetwork.Channel.class)));
  }
}
