package io.gavel.server.sim;

import static io.gavel.server.sim.Clock.SECOND;

import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Input;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.StartHold;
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

  private final World world;
  private final Set<Replica> returned = new HashSet<>();

  /** For each lost daemon, the boots of the machines that were on when it started. */
  private final Map<Daemon, Map<Machine, Integer>> bootsAtStart = new HashMap<>();

  LostNodes(World world) {
    this.world = world;
  }

  void returned(Daemon daemon) {
    returned.add(daemon.machine.replica);
    Map<Machine, Integer> boots = new HashMap<>();
    world.machines.stream()
        .filter(machine -> machine.powered)
        .forEach(machine -> boots.put(machine, machine.boots()));
    bootsAtStart.put(daemon, boots);
    daemon.after(world.dice.between(0, GREETING_ROUND), () -> greet(daemon));
  }

  void decided(Daemon daemon, Action action) {
    Machine machine = daemon.machine;
    boolean starts =
        action instanceof Action.RunPart run && run.task().operation() == PartTask.Operation.START;
    boolean registers =
        action instanceof Action.UseDevice use
            && use.request().getOperation() == DeviceRequest.Operation.OPERATION_REGISTER;
    if (StartHold.in(daemon.notes.state).isPresent()) {
      world.coverage.count(Coverage.Situation.LOST_NODE_HELD_BACK);
    }
    // A copy that something else started at boot makes the node think that it was never away.
    if (!machine.parts.copies().isEmpty() || ((starts || registers) && cannotKnow(daemon))) {
      world.coverage.count(Coverage.Situation.LOST_NODE_HAD_TO_BE_WIPED);
      world.timeline.tell("*", machine.name + " cannot know of the recovery, and is wiped");
      machine.powerOff();
      machine.replica.barred = true;
    } else if (registers) {
      throw Invariant.NO_ACTING_ON_OLD_NEWS.broken(
          machine.name + " registers its key beside the recovered cluster");
    }
  }

  void standDown(Daemon daemon, String other) {
    Replica replica = daemon.machine.replica;
    if (!replica.lost()) {
      throw Invariant.SOUND_CENTRE.broken(daemon.machine.name + " stands down, and is not lost");
    }
    if (replica.open()) {
      world.coverage.count(Coverage.Situation.LOST_NODE_STOOD_DOWN);
      replica.barred = true;
      replica.close();
      daemon.machine.signal(new Input.StorageFailed(other + " belongs to a recovered cluster"));
    }
  }

  /** A replica calls the voters that it knows, and one of a later generation tells it so. */
  private void greet(Daemon daemon) {
    Replica self = daemon.machine.replica;
    for (Replica peer : self.last.voters.replicas) {
      Replica there = peer.machine.replica;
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
  private boolean cannotKnow(Daemon daemon) {
    Replica self = daemon.machine.replica;
    ClusterState state = daemon.notes.state;
    return returned.stream()
            .anyMatch(
                other ->
                    other != self
                        && other.raft == self.raft
                        && !state.index().worker(other.machine.name))
        || state.members().values().stream().noneMatch(member -> plainlyAlive(member, daemon));
  }

  private boolean plainlyAlive(Member member, Daemon observer) {
    Machine machine = world.machine(member.getName());
    return member.getPhase() != Phase.PHASE_JOINING
        && machine.replica != null
        && !machine.replica.lost()
        && !machine.liedAbout
        && bootsAtStart.get(observer).getOrDefault(machine, -1) == machine.boots();
  }
}
