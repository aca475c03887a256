package io.gavel.server.sim;

import static io.gavel.server.sim.Clock.MILLI;
import static io.gavel.server.sim.Clock.SECOND;

import io.gavel.config.Defaults;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Input;
import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartTask;
import io.gavel.v1.ResourceConfig;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;

/** What really runs on a machine. It outlives the daemon, but not the power. */
final class Parts {
  /** What can be wrong with a resource on one machine. */
  enum Trouble {
    FAILS_TO_START,
    FAILS_TO_STOP,
    HANGS,
    SLOW,
    UNUSABLE
  }

  private final World world;
  private final Machine machine;
  private final Map<String, Copy> copies = new LinkedHashMap<>();
  private final Map<String, Trouble> troubles = new HashMap<>();

  Parts(World world, Machine machine) {
    this.world = world;
    this.machine = machine;
  }

  Collection<Copy> copies() {
    return copies.values();
  }

  void vanish() {
    copies.clear();
  }

  /** Returns what ends it. */
  Runnable trouble(String resource, Trouble trouble) {
    troubles.put(resource, trouble);
    world.coverage.count(trouble);
    return () -> troubles.remove(resource, trouble);
  }

  /** Starts all its parts behind the cluster's back. */
  void plant(ResourceConfig config, Copy.Origin origin) {
    Copy copy = new Copy(config, origin);
    copy.active = Copy.allParts(config);
    copy.working = copy.active;
    copies.putIfAbsent(copy.version, copy);
  }

  /** One of its parts dies. Only a process's end is seen at once. */
  void breakOne(String resource) {
    for (Copy copy : copies.values()) {
      if (copy.resource.equals(resource)) {
        copy.working &= ~(world.dice.percent(50) ? 1 : Integer.highestOneBit(copy.working));
        if (machine.daemon != null && !world.dice.percent(30)) {
          machine.daemon.reply(MILLI, new Input.PartExited(resource));
        }
      }
    }
  }

  void run(Daemon daemon, Action.RunPart action) {
    PartTask task = action.task();
    Trouble trouble = troubles.get(task.resource().getName());
    if (task.operation() == PartTask.Operation.START && trouble != Trouble.UNUSABLE) {
      Copy copy =
          copies.computeIfAbsent(
              Copy.versionOf(task.resource()), unused -> new Copy(task.resource(), null));
      copy.origin = Copy.Origin.CLUSTER;
      copy.active |= 1 << task.index();
      world.ownerChecks.started(machine, task);
    }
    daemon.notes.operations++;
    daemon.after(
        length(task, trouble),
        () -> {
          daemon.notes.operations--;
          daemon.tell(new Input.PartDone(action.id(), finish(task, trouble)));
        });
  }

  private long length(PartTask task, Trouble trouble) {
    if (trouble == Trouble.HANGS && task.operation() != PartTask.Operation.PROBE) {
      return Defaults.stopTimeout(task.part()).toNanos();
    }
    return trouble == Trouble.SLOW
        ? world.dice.anyScale(SECOND / 4, 16 * SECOND)
        : world.dice.between(2 * MILLI, 38 * MILLI);
  }

  private PartResult finish(PartTask task, Trouble trouble) {
    Copy copy = copies.get(Copy.versionOf(task.resource()));
    int part = 1 << task.index();
    if (trouble == Trouble.HANGS && task.operation() != PartTask.Operation.PROBE) {
      if (copy != null && task.operation() == PartTask.Operation.STOP) {
        copy.stopFailed = true;
      }
      return PartResult.failed("timed out");
    }
    return switch (task.operation()) {
      case PROBE, MONITOR ->
          copy == null || (copy.active & part) == 0
              ? PartResult.STOPPED
              : (copy.working & part) != 0 ? PartResult.OK : PartResult.failed("it has died");
      case VALIDATE ->
          trouble == Trouble.UNUSABLE ? PartResult.unusable("no such agent") : PartResult.OK;
      case RELOAD -> PartResult.failed("it cannot be reloaded");
      case START -> start(copy, part, trouble);
      case STOP -> stop(copy, part, trouble);
    };
  }

  private static PartResult start(Copy copy, int part, Trouble trouble) {
    if (trouble == Trouble.UNUSABLE) {
      return PartResult.unusable("no such agent");
    }
    if (trouble == Trouble.FAILS_TO_START || copy == null) {
      return PartResult.failed("it would not start");
    }
    copy.working |= part;
    return PartResult.OK;
  }

  private PartResult stop(Copy copy, int part, Trouble trouble) {
    if (copy == null) {
      return PartResult.OK;
    }
    copy.stopFailed = trouble == Trouble.FAILS_TO_STOP;
    if (copy.stopFailed) {
      return PartResult.failed("it is busy");
    }
    copy.active &= ~part;
    copy.working &= ~part;
    if (copy.active == 0) {
      copies.remove(copy.version);
    }
    return PartResult.OK;
  }
}
