package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.v1.ResourceConfig;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What really runs on a machine. It outlives the daemon, but not the power. */
final class SimParts {
  /** What can be wrong with a resource on one machine. */
  enum Trouble {
    FAILS_TO_START,
    FAILS_TO_STOP,
    HANGS,
    SLOW,
    UNUSABLE,
    /** Its actions lack an input, so they do nothing and show nothing. */
    CANNOT_TELL,
    DEGRADED
  }

  final SimRoles roles;
  private final SimWorld world;
  private final SimMachine machine;
  private final Map<String, ActiveCopy> copies = new LinkedHashMap<>();

  /** The parts whose last stop failed, although nothing of them may run. */
  private final Set<String> unstopped = new HashSet<>();

  private final Map<String, Trouble> troubles = new HashMap<>();

  SimParts(SimWorld world, SimMachine machine) {
    this.world = world;
    this.machine = machine;
    roles = new SimRoles(world, machine);
  }

  Collection<ActiveCopy> copies() {
    return copies.values();
  }

  boolean anyStopFailed() {
    return !unstopped.isEmpty();
  }

  void vanish() {
    copies.clear();
    unstopped.clear();
  }

  /** Returns what ends it. */
  Runnable trouble(String resource, Trouble trouble) {
    troubles.put(resource, trouble);
    world.coverage.count(trouble);
    return () -> troubles.remove(resource, trouble);
  }

  /** Starts all its parts behind the cluster's back. */
  void plant(ResourceConfig config, ActiveCopy.Origin origin) {
    for (int index = 0; index < config.getPartsCount(); index++) {
      ActiveCopy copy = new ActiveCopy(config, index, origin);
      copy.working = true;
      copies.putIfAbsent(copy.key, copy);
      ActiveCopy there = copies.get(copy.key);
      if (config.getPromote() && there.promotable && there.promotion == null) {
        there.promotion = origin;
      }
    }
  }

  void receive(ActiveCopy copy) {
    copies.put(copy.key, copy);
  }

  /** The copy that a task for that part sees, or null. */
  ActiveCopy find(ResourceConfig config, int index) {
    return copies.get(ActiveCopy.keyOf(config, index));
  }

  /** One of its parts dies. Only a process's end is seen at once. */
  void breakOne(String resource) {
    List<ActiveCopy> working =
        copies.values().stream()
            .filter(copy -> copy.resource.equals(resource) && copy.working)
            .toList();
    if (!working.isEmpty()) {
      working.get(world.dice.percent(50) ? 0 : working.size() - 1).working = false;
      if (machine.daemon != null && !world.dice.percent(30)) {
        machine.daemon.reply(MILLI, new Input.PartExited(resource));
      }
    }
  }

  void run(SimDaemon daemon, Action.RunPart action) {
    PartTask task = action.task();
    Trouble trouble = troubles.get(task.resource().getName());
    if (task.operation() == PartTask.Operation.START && !unusable(trouble) && !wrecked(task)) {
      ActiveCopy copy = new ActiveCopy(task.resource(), task.index(), ActiveCopy.Origin.CLUSTER);
      world.ownerChecks.starts(machine, task, copy);
      copies.put(copy.key, copy);
    } else if (task.operation() == PartTask.Operation.STOP) {
      world.serviceChecks.stops(daemon, task, find(task.resource(), task.index()));
    }
    long length = length(task, trouble);
    if (trouble != Trouble.HANGS && trouble != Trouble.CANNOT_TELL) {
      roles.begin(daemon, task, find(task.resource(), task.index()), length);
    }
    daemon.notes.operations++;
    daemon.after(
        length,
        () -> {
          daemon.notes.operations--;
          PartResult result = finish(task, trouble);
          String key = ActiveCopy.keyOf(task.resource(), task.index());
          if (task.operation() == PartTask.Operation.STOP
              && result.outcome() != PartResult.Outcome.OK) {
            unstopped.add(key);
          } else if (task.operation() == PartTask.Operation.STOP
              || result.equals(PartResult.STOPPED)) {
            unstopped.remove(key);
          }
          daemon.tell(new Input.PartDone(action.id(), result));
        });
  }

  private boolean wrecked(PartTask task) {
    return task.resource().getPromote()
        && roles.has(task, SimRoles.Quirk.WRECKED)
        && find(task.resource(), task.index()) == null;
  }

  private boolean hangs(PartTask task, Trouble trouble) {
    return (trouble == Trouble.HANGS && task.operation() != PartTask.Operation.PROBE)
        || (task.operation() == PartTask.Operation.NOTIFY
            && roles.has(task, SimRoles.Quirk.HANGS_IN_NOTIFY));
  }

  private long length(PartTask task, Trouble trouble) {
    if (hangs(task, trouble)) {
      return Defaults.stopTimeout(task.part()).toNanos();
    }
    return trouble == Trouble.SLOW
        ? world.dice.anyScale(SECOND / 4, 16 * SECOND)
        : world.dice.between(2 * MILLI, 38 * MILLI);
  }

  private PartResult finish(PartTask task, Trouble trouble) {
    ActiveCopy copy = find(task.resource(), task.index());
    if (copy != null && task.operation() == PartTask.Operation.STOP) {
      copy.stopFailed =
          trouble == Trouble.HANGS
              || trouble == Trouble.FAILS_TO_STOP
              || trouble == Trouble.CANNOT_TELL;
    }
    if (hangs(task, trouble)) {
      return PartResult.failed("timed out");
    }
    if (wrecked(task) && task.operation() != PartTask.Operation.VALIDATE) {
      return PartResult.failed("it has crashed").as(PartResult.Role.PROMOTED);
    }
    PartResult unable = trouble == Trouble.CANNOT_TELL ? PartResult.failed(why(trouble)) : null;
    return switch (task.operation()) {
      case PROBE, MONITOR, DEEP_MONITOR -> roles.withRole(task, copy, look(copy, trouble));
      case VALIDATE -> unusable(trouble) ? PartResult.unusable(why(trouble)) : PartResult.OK;
      case START -> start(copy, trouble);
      case RELOAD -> reload(copy, task, trouble);
      case STOP -> stop(copy, trouble);
      case PROMOTE -> unable != null ? unable : roles.promote(task, copy);
      case DEMOTE -> unable != null ? unable : roles.demote(task, copy);
      case MIGRATE_TO, MIGRATE_FROM -> roles.migrate(task, copy);
      case NOTIFY -> PartResult.OK;
    };
  }

  private static boolean unusable(Trouble trouble) {
    return trouble == Trouble.UNUSABLE || trouble == Trouble.CANNOT_TELL;
  }

  private static String why(Trouble trouble) {
    return trouble == Trouble.UNUSABLE ? "no such agent" : "its password file is empty";
  }

  private static PartResult look(ActiveCopy copy, Trouble trouble) {
    if (copy == null) {
      return PartResult.STOPPED;
    }
    if (trouble == Trouble.CANNOT_TELL) {
      return PartResult.unknown(why(trouble));
    }
    if (!copy.working) {
      return PartResult.failed("it has died");
    }
    return trouble == Trouble.DEGRADED
        ? PartResult.degraded("it is short of space")
        : PartResult.OK;
  }

  private static PartResult start(ActiveCopy copy, Trouble trouble) {
    if (unusable(trouble)) {
      return PartResult.unusable(why(trouble));
    }
    if (trouble == Trouble.FAILS_TO_START || copy == null) {
      return PartResult.failed("it would not start");
    }
    copy.working = true;
    return PartResult.OK;
  }

  private static PartResult reload(ActiveCopy copy, PartTask task, Trouble trouble) {
    if (copy == null || unusable(trouble) || trouble == Trouble.FAILS_TO_START) {
      return PartResult.failed("it would not reload");
    }
    copy.tuning = ActiveCopy.tuningOf(task.resource(), task.index());
    return PartResult.OK;
  }

  private PartResult stop(ActiveCopy copy, Trouble trouble) {
    if (copy == null) {
      return PartResult.OK;
    }
    if (copy.stopFailed) {
      return trouble == Trouble.CANNOT_TELL
          ? PartResult.unknown(why(trouble))
          : PartResult.failed("it is busy");
    }
    copies.remove(copy.key);
    return PartResult.OK;
  }
}
