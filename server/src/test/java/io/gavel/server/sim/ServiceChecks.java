package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Reaction;
import java.util.Collection;

/** No acting on old news, and no quorum, no service. */
final class ServiceChecks {
  /** A daemon that has never had quorum is given this many times the usual. */
  private static final int PATIENCE_AT_START = 3;

  private static final double TOLERANCE = 1.05;
  private static final long LOOK_AGAIN = 5 * SECOND;

  private final SimWorld world;

  ServiceChecks(SimWorld world) {
    this.world = world;
  }

  void viewChanged(SimDaemon daemon, RaftView view) {
    DaemonNotes notes = daemon.notes;
    notes.view = view;
    if (view.quorate()) {
      notes.everQuorate = true;
      notes.stopBy = -1;
    } else if (notes.stopBy < 0) {
      long timeout = world.timings.quorumTimeout().toNanos();
      long wait = (long) (TOLERANCE * timeout * (notes.everQuorate ? 1 : PATIENCE_AT_START));
      long stopBy = world.clock.now() + wait;
      notes.stopBy = stopBy;
      world.clock.after(wait, () -> requireStopping(daemon, stopBy));
    }
  }

  void decided(SimDaemon daemon, Action action) {
    if (action instanceof Action.RunPart run
        && (run.task().operation() == PartTask.Operation.START
            || run.task().operation() == PartTask.Operation.PROMOTE)) {
      requireAdmitted(daemon, "starts a part");
      if (daemon.notes.stopBy >= 0 && world.clock.now() > daemon.notes.stopBy) {
        throw Invariant.NO_QUORUM_NO_SERVICE.broken(daemon.machine.name + " starts a part");
      }
    } else if (action instanceof Action.UseDevice use
        && use.request().getOperation() == DeviceRequest.Operation.OPERATION_REGISTER) {
      requireAdmitted(daemon, "registers its key");
    } else if (action instanceof Action.Propose propose
        && propose.entry().getRecords(0).hasAdmitNode()) {
      daemon.notes.nonces.add(propose.entry().getRecords(0).getAdmitNode().getNonce());
    }
  }

  /** A part that its owner runs is stopped by its own resource alone, and so in its order. */
  void stops(SimDaemon daemon, PartTask task, ActiveCopy copy) {
    String name = task.resource().getName();
    if (copy == null || copy.origin != ActiveCopy.Origin.CLUSTER || copy.resource.equals(name)) {
      return;
    }
    Resource its = world.state().resources().get(copy.resource);
    if (its != null && Grants.heldBy(its, daemon.machine.name)) {
      throw Invariant.NO_STOP_BY_MISTAKE.broken(
          "%s stops a part of %s, which it takes for one of %s"
              .formatted(daemon.machine.name, copy.resource, name));
    }
  }

  void changed(Member old, Member now) {
    SimMachine machine = world.machine(now.getName());
    if (now.getIncarnation() == old.getIncarnation()
        || machine.daemon == null
        || !machine.daemon.notes.nonces.contains(now.getAdmission().getNonce())) {
      return;
    }
    machine.daemon.notes.everAdmitted = true;
    for (ActiveCopy copy : machine.parts.copies()) {
      if (copy.promotion == ActiveCopy.Origin.UNSEEN_STRAY && configured(world.state(), copy)) {
        copy.promotion = ActiveCopy.Origin.KNOWN_STRAY;
      }
      if (copy.origin == ActiveCopy.Origin.UNSEEN_STRAY && configured(world.state(), copy)) {
        copy.origin = ActiveCopy.Origin.KNOWN_STRAY;
      } else if (copy.origin == ActiveCopy.Origin.CLUSTER) {
        world.coverage.count(Coverage.Situation.RESOURCE_ADOPTED);
      }
    }
  }

  private static void requireAdmitted(SimDaemon daemon, String what) {
    if (!daemon.notes.everAdmitted) {
      throw Invariant.NO_ACTING_ON_OLD_NEWS.broken(
          daemon.machine.name + " " + what + " before this run of its daemon is admitted");
    }
  }

  /** Whatever still runs is being stopped, or waits behind a stop that has failed. */
  private void requireStopping(SimDaemon daemon, long stopBy) {
    DaemonNotes notes = daemon.notes;
    Collection<ActiveCopy> copies = daemon.machine.parts.copies();
    if (daemon.machine.daemon != daemon || notes.stopBy != stopBy || copies.isEmpty()) {
      return;
    }
    boolean excused =
        daemon.paused()
            || daemon.machine.loopStuck
            || notes.operations > 0
            || world.clock.now() - Math.max(notes.wokeAt, notes.excusedUntil)
                < TOLERANCE * world.timings.quorumTimeout().toNanos()
            || notes.state.policy().getOnQuorumLoss() == Reaction.REACTION_FREEZE
            || notes.state.header().getMaintenance()
            || notes.state.resources().values().stream().anyMatch(Grants::migrating)
            || daemon.machine.parts.anyStopFailed();
    for (ActiveCopy copy : copies) {
      if (!excused && copy.origin == ActiveCopy.Origin.CLUSTER && configured(notes.state, copy)) {
        throw Invariant.NO_QUORUM_NO_SERVICE.broken(
            daemon.machine.name + " leaves " + copy.resource + " running");
      }
    }
    world.clock.after(LOOK_AGAIN, () -> requireStopping(daemon, stopBy));
  }

  /** Whether a node with that state can find the copy. */
  private static boolean configured(ReplicatedState state, ActiveCopy copy) {
    Resource resource = state.resources().get(copy.resource);
    return resource != null
        && !resource.getRemoved()
        && Grants.of(resource).stream().noneMatch(Resource::hasGrantedConfig)
        && resource.getConfig().getPromote() == copy.promotable
        && ActiveCopy.keysOf(PartIdentity.toRun(resource)).contains(copy.key);
  }
}
