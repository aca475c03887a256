package io.gavel.server.sim;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.ByNode;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Resource;
import io.gavel.internal.SetAttribute;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.core.state.AttributeRules;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.ReplicatedState;
import java.util.HashMap;
import java.util.Map;

/** What the agents on one machine do about roles, scores, notifications and migrations. */
final class SimRoles {
  /** How an agent can mislead. */
  enum Quirk {
    REFUSES_PROMOTE,
    /** Its promote fails, and has taken effect all the same. */
    HALF_PROMOTES,
    /** Its demote succeeds, and does nothing. */
    IGNORES_DEMOTE,
    DEMOTES_BY_STOPPING,
    BOASTS,
    GIVES_NO_SCORE,
    HANGS_IN_NOTIFY,
    /** When nothing runs it probes as failed and promoted, and neither starts nor stops. */
    WRECKED,
    FAILS_TO_MIGRATE,
    /** Its migration fails, and has moved the service all the same. */
    HALF_MIGRATES
  }

  private final SimWorld world;
  private final SimMachine machine;
  private final Map<String, Quirk> quirks = new HashMap<>();

  SimRoles(SimWorld world, SimMachine machine) {
    this.world = world;
    this.machine = machine;
  }

  /** Returns what ends it. */
  Runnable quirk(String resource, Quirk quirk) {
    quirks.put(resource, quirk);
    world.coverage.count(quirk);
    return () -> quirks.remove(resource, quirk);
  }

  boolean has(PartTask task, Quirk quirk) {
    return quirks.get(task.resource().getName()) == quirk;
  }

  /** What an operation does before it ends, and so also if the daemon dies meanwhile. */
  void begin(SimDaemon daemon, PartTask task, ActiveCopy copy, long length) {
    if (task.operation() == Operation.PROMOTE
        && copy != null
        && !has(task, Quirk.REFUSES_PROMOTE)) {
      world.ownerChecks.promotes(machine, task, copy);
      copy.promotion = ActiveCopy.Origin.CLUSTER;
    } else if (task.operation() == Operation.MIGRATE_TO && !has(task, Quirk.FAILS_TO_MIGRATE)) {
      SimMachine target = world.machine(task.briefing().peer());
      int boots = target.boots();
      world.clock.after(length - 1, () -> send(task, copy, target, boots));
    }
    if (task.resource().getPromote()
        && (task.operation() == Operation.MONITOR || task.operation() == Operation.STOP)) {
      boolean none =
          copy == null || task.operation() == Operation.STOP || has(task, Quirk.GIVES_NO_SCORE);
      score(
          daemon,
          task,
          none ? "" : has(task, Quirk.BOASTS) ? "1000" : copy.promotion != null ? "10" : "5");
    }
  }

  /** The result of a probe or a monitor, with the role that the agent finds. */
  PartResult withRole(PartTask task, ActiveCopy copy, PartResult result) {
    if (!task.resource().getPromote()
        || copy == null
        || result.outcome() == PartResult.Outcome.UNKNOWN) {
      return result;
    }
    if (copy.promotion != null) {
      return result.as(PartResult.Role.PROMOTED);
    }
    return copy.working ? result.as(PartResult.Role.UNPROMOTED) : result;
  }

  PartResult promote(PartTask task, ActiveCopy copy) {
    boolean fails = has(task, Quirk.REFUSES_PROMOTE) || has(task, Quirk.HALF_PROMOTES);
    return copy == null || !copy.working || fails
        ? PartResult.failed("it would not be promoted")
        : PartResult.OK;
  }

  PartResult demote(PartTask task, ActiveCopy copy) {
    if (copy == null) {
      return PartResult.failed("it does not run");
    }
    if (has(task, Quirk.DEMOTES_BY_STOPPING)) {
      machine.parts.copies().remove(copy);
    } else if (!has(task, Quirk.IGNORES_DEMOTE)) {
      copy.promotion = null;
    }
    return PartResult.OK;
  }

  PartResult migrate(PartTask task, ActiveCopy copy) {
    boolean done =
        task.operation() == Operation.MIGRATE_TO ? copy == null : copy != null && copy.working;
    return done && !has(task, Quirk.HALF_MIGRATES)
        ? PartResult.OK
        : PartResult.failed("the migration broke off");
  }

  /** As with a virtual machine, it runs at one end at a time. */
  private void send(PartTask task, ActiveCopy copy, SimMachine target, int boots) {
    if (target.powered
        && !target.dumping
        && target.boots() == boots
        && target.parts.find(task.resource(), 0) == null
        && machine.parts.copies().remove(copy)) {
      Resource now =
          world.state().resources().getOrDefault(copy.resource, Resource.getDefaultInstance());
      if (copy.origin == ActiveCopy.Origin.CLUSTER && !Grants.heldBy(now, target.name)) {
        copy.origin = ActiveCopy.Origin.HAND;
      }
      target.parts.receive(copy);
    }
  }

  private void score(SimDaemon daemon, PartTask task, String value) {
    ReplicatedState state = daemon.notes.state;
    SetAttribute.Builder set = SetAttribute.newBuilder().setDelete(value.isEmpty());
    set.getAttributeBuilder()
        .setNode(machine.name)
        .setName(InstanceSettings.scoreName(task.resource(), task.index()))
        .setValue(value);
    long incarnation = daemon.decider.view().incarnation();
    if (incarnation != 0 && !AttributeRules.changesNothing(state.attributes(), set.build())) {
      daemon.proposeForAgent(
          Entry.newBuilder()
              .setNode(ByNode.newBuilder().setNode(machine.name).setIncarnation(incarnation))
              .addRecords(LogRecord.newBuilder().setSetAttribute(set))
              .build());
    }
  }
}
