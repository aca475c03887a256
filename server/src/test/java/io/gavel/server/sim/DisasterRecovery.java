package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.Member;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.recovery.SurvivingState;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** The runbook for a lost majority, with the state that the real {@code gaveld recover} makes. */
final class DisasterRecovery {
  private static final Comparator<SimReplica> BY_POSITION =
      Comparator.comparingLong((SimReplica replica) -> replica.last.term)
          .thenComparingInt(replica -> replica.last.index);

  private final SimWorld world;

  DisasterRecovery(SimWorld world) {
    this.world = world;
  }

  /** Switches all other machines off, and recovers from the newest log among these. */
  void recover(List<SimMachine> named) {
    List<SimReplica> stored =
        named.stream()
            .map(machine -> machine.replica)
            .filter(replica -> replica != null && !replica.lost() && !replica.barred)
            .toList();
    SimReplica newest = stored.stream().max(BY_POSITION).orElse(null);
    ReplicatedState before = newest == null ? ReplicatedState.EMPTY : stateAfter(newest.last);
    List<SimReplica> survivors = stored.stream().filter(each -> member(before, each)).toList();
    if (!survivors.contains(newest)) {
      world.timeline.tell("*", "refused: the data does not show the node as part of the cluster");
      return;
    }
    Set<String> lost = new TreeSet<>(before.members().keySet());
    survivors.forEach(survivor -> lost.remove(survivor.machine.name));
    Instant now = Instant.ofEpochMilli(world.clock.now() / MILLI);
    ReplicatedState after =
        ReplicatedState.fromSnapshot(SurvivingState.of(before, newest.machine.name, lost, now));
    if (after.members().keySet().stream().noneMatch(after.index()::mayManage)) {
      world.timeline.tell("*", "refused: no survivor could run a resource");
      return;
    }
    for (SimMachine machine : world.machines) {
      if (survivors.contains(machine.replica)) {
        machine.kill();
      } else {
        machine.powerOff();
      }
    }
    world.raft = new SimRaft(world, world.raft.election, world.raft);
    for (SimReplica old : survivors) {
      old.machine.replica = world.raft.create(old.machine, old.id);
      old.machine.replica.blankGeneration = world.raft.generation;
    }
    world.raft.begin(newest.machine.replica, newest.last.term + 1, after);
    newest.machine.settings = after.settings();
    world.coverage.count(Coverage.Situation.RECOVERED);
    world.timeline.tell("*", after.events().latest(1).get(0).getText());
    for (SimReplica old : survivors) {
      old.machine.powerOn(world.dice.between(0, 2 * SECOND));
      old.machine.start();
    }
  }

  /** The whole log counts, whether or not it is committed. */
  private static ReplicatedState stateAfter(SimLogEntry last) {
    if (last.state != null) {
      return last.state;
    }
    ReplicatedState before = last.parent == null ? ReplicatedState.EMPTY : stateAfter(last.parent);
    return last.entry == null ? before : before.apply(last.entry, last.term).state();
  }

  private static boolean member(ReplicatedState state, SimReplica replica) {
    Member member = state.members().get(replica.machine.name);
    return member != null && member.getReplicaId().equals(replica.id);
  }
}
