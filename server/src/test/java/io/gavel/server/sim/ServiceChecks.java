package io.gavel.server.sim;

import static io.gavel.server.sim.Clock.SECOND;

import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.quorum.RaftView;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.PartIdentity;
import io.gavel.v1.Reaction;
import java.util.Collection;

/** No acting on old news, and no quorum, no service. */
final class ServiceChecks {
  /** A daemon that has never had quorum is given this many times the usual. */
  private static final int PATIENCE_AT_START = 3;

  private static final double TOLERANCE = 1.05;
  private static final long LOOK_AGAIN = 5 * SECOND;

  private final World world;

  ServiceChecks(World world) {
    this.world = world;
  }

  void viewChanged(Daemon daemon, RaftView view) {
    Notes notes = daemon.notes;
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

  void decided(Daemon daemon, Action action) {
    if (action instanceof Action.RunPart run
        && run.task().operation() == PartTask.Operation.START) {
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
  void stops(Daemon daemon, PartTask task, Copy copy) {
    String name = task.resource().getName();
    if (copy == null || copy.origin != Copy.Origin.CLUSTER || copy.resource.equals(name)) {
      return;
    }
    Resource its = world.state().resources().get(copy.resource);
    if (its != null && its.getOwner().equals(daemon.machine.name)) {
      throw Invariant.NO_STOP_BY_MISTAKE.broken(
          "%s stops a part of %s, which it takes for one of %s"
              .formatted(daemon.machine.name, copy.resource, name));
    }
  }

  void changed(Member old, Member now) {
    Machine machine = world.machine(now.getName());
    if (now.getIncarnation() == old.getIncarnation()
        || machine.daemon == null
        || !machine.daemon.notes.nonces.contains(now.getAdmission().getNonce())) {
      return;
    }
    machine.daemon.notes.everAdmitted = true;
    for (Copy copy : machine.parts.copies()) {
      if (copy.origin == Copy.Origin.UNSEEN_STRAY && configured(world.state(), copy)) {
        copy.origin = Copy.Origin.KNOWN_STRAY;
      } else if (copy.origin == Copy.Origin.CLUSTER) {
        world.coverage.count(Coverage.Situation.RESOURCE_ADOPTED);
      }
    }
  }

  private static void requireAdmitted(Daemon daemon, String what) {
    if (!daemon.notes.everAdmitted) {
      throw Invariant.NO_ACTING_ON_OLD_NEWS.broken(
          daemon.machine.name + " " + what + " before this run of its daemon is admitted");
    }
  }

  /** Whatever still runs is being stopped, or waits behind a stop that has failed. */
  private void requireStopping(Daemon daemon, long stopBy) {
    Notes notes = daemon.notes;
    Collection<Copy> copies = daemon.machine.parts.copies();
    if (daemon.machine.daemon != daemon || notes.stopBy != stopBy || copies.isEmpty()) {
      return;
    }
    boolean excused =
        daemon.paused()
            || notes.operations > 0
            || world.clock.now() - notes.wokeAt
                < TOLERANCE * world.timings.quorumTimeout().toNanos()
            || notes.state.policy().getOnQuorumLoss() == Reaction.REACTION_FREEZE
            || notes.state.header().getMaintenance()
            || copies.stream().anyMatch(copy -> copy.stopFailed);
    for (Copy copy : copies) {
      if (!excused && copy.origin == Copy.Origin.CLUSTER && configured(notes.state, copy)) {
        throw Invariant.NO_QUORUM_NO_SERVICE.broken(
            daemon.machine.name + " leaves " + copy.resource + " running");
      }
    }
    world.clock.after(LOOK_AGAIN, () -> requireStopping(daemon, stopBy));
  }

  /** Whether a node with that state can find the copy. */
  private static boolean configured(ClusterState state, Copy copy) {
    Resource resource = state.resources().get(copy.resource);
    return resource != null
        && !resource.getRemoved()
        && !resource.hasGrantedConfig()
        && Copy.keysOf(PartIdentity.toRun(resource)).contains(copy.key);
  }
}
