package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.StartHold;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;

/**
 * Nodes that a recovery has left out, and that come back with their old logs. What they start is
 * judged like any other start. Where they cannot know of the recovery, the operator is assumed to
 * have followed the warning of {@code gaveld recover}, so the node is wiped before it acts.
 */
final class LostNodes {
  private static final long GREETING_ROUND = 2 * SECOND;

  private final SimWorld world;
  private final Set<SimReplica> returned = new HashSet<>();

  /** For each lost daemon, the boots of the machines that were on when it started. */
  private final Map<SimDaemon, Map<SimMachine, Integer>> bootsAtStart = new HashMap<>();

  LostNodes(SimWorld world) {
    this.world = world;
  }

  void returned(SimDaemon daemon) {
    returned.add(daemon.machine.replica);
    Map<SimMachine, Integer> boots = new HashMap<>();
    world.machines.stream()
        .filter(machine -> machine.powered)
        .forEach(machine -> boots.put(machine, machine.boots()));
    bootsAtStart.put(daemon, boots);
    daemon.after(world.dice.between(0, GREETING_ROUND), () -> greet(daemon));
  }

  void decided(SimDaemon daemon, Action action) {
    SimMachine machine = daemon.machine;
    boolean starts =
        action instanceof Action.RunPart run && run.task().operation() == PartTask.Operation.START;
    boolean registers =
        action instanceof Action.UseDevice use
            && use.request().getOperation() == DeviceRequest.Operation.OPERATION_REGISTER;
    if (StartHold.in(daemon.notes.state).isPresent()) {
      world.coverage.count(Coverage.Situation.LOST_NODE_HELD_BACK);
    }
    // A copy that something else started at boot makes the node think that it was never away.
    boolean misled = machine.parts.copies().stream().anyMatch(copy -> copy.working);
    if (misled || ((starts || registers) && cannotKnow(daemon))) {
      world.coverage.count(Coverage.Situation.LOST_NODE_HAD_TO_BE_WIPED);
      world.timeline.tell("*", machine.name + " cannot know of the recovery, and is wiped");
      machine.powerOff();
      machine.replica.barred = true;
    } else if (registers) {
      throw Invariant.NO_ACTING_ON_OLD_NEWS.broken(
          machine.name + " registers its key beside the recovered cluster");
    }
  }

  void standDown(SimDaemon daemon, String other) {
    SimReplica replica = daemon.machine.replica;
    if (!replica.lost()) {
      throw Invariant.SOUND_CORE.broken(daemon.machine.name + " stands down, and is not lost");
    }
    if (replica.open()) {
      world.coverage.count(Coverage.Situation.LOST_NODE_STOOD_DOWN);
      replica.barred = true;
      replica.close();
      daemon.machine.signal(new Input.StorageFailed(other + " belongs to a recovered cluster"));
    }
  }

  /** A replica calls the voters that it knows, and one of a later generation tells it so. */
  private void greet(SimDaemon daemon) {
    SimReplica self = daemon.machine.replica;
    for (SimReplica peer : self.last.voters.replicas) {
      SimReplica there = peer.machine.replica;
      if (self.last.voters.votes(peer)
          && there != null
          && there.view().generation() > self.raft.generation
          && self.raft.connected(self, there)) {
        standDown(daemon, peer.machine.name);
        return;
      }
    }
    daemon.after(GREETING_ROUND, () -> greet(daemon));
  }

  /** Another lost voter has come back too, or no survivor that it knows has stayed switched on. */
  private boolean cannotKnow(SimDaemon daemon) {
    SimReplica self = daemon.machine.replica;
    ReplicatedState state = daemon.notes.state;
    return returned.stream()
            .anyMatch(
                other ->
                    other != self
                        && other.raft == self.raft
                        && !state.index().worker(other.machine.name))
        || state.members().values().stream().noneMatch(member -> plainlyAlive(member, daemon));
  }

  private boolean plainlyAlive(Member member, SimDaemon observer) {
    SimMachine machine = world.machine(member.getName());
    return member.getPhase() != Phase.PHASE_JOINING
        && machine.replica != null
        && !machine.replica.lost()
        && !machine.liedAbout
        && bootsAtStart.get(observer).getOrDefault(machine, -1) == machine.boots();
  }
}
