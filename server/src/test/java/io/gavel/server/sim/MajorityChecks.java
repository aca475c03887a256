package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.config.Timings;
import java.util.ArrayList;
import java.util.List;

/**
 * While faults last, a connected majority of working nodes elects a manager and runs what it can.
 * Each bound counts from the last command, start of a daemon, or change in who works.
 */
final class MajorityChecks {
  private static final long LOOK_EVERY = 2 * SECOND;
  private static final int ELECTIONS = 20;

  /** A stuck loop may keep the role until systemd ends its daemon. */
  private static final long STALL_ALLOWANCE = 40 * SECOND;

  private static final long START_ALLOWANCE = 30 * SECOND;

  private final SimWorld world;
  private int impairments;
  private long workingBefore;
  private long managedAt;
  private long servedAt;
  private long patience;

  MajorityChecks(SimWorld world) {
    this.world = world;
    world.clock.after(LOOK_EVERY, this::look);
  }

  void disturbed() {
    managedAt = world.clock.now();
    servedAt = world.clock.now();
    patience = 0;
  }

  /** Until the result has run, a fault may keep even a majority from running resources. */
  Runnable impairedUntil(Runnable mend) {
    impairments++;
    return () -> {
      impairments--;
      mend.run();
    };
  }

  private void look() {
    world.clock.after(LOOK_EVERY, this::look);
    List<SimReplica> working = new ArrayList<>();
    long bits = 0;
    boolean stalls = false;
    boolean lags = world.network.noisy();
    for (SimMachine machine : world.machines) {
      stalls |= !machine.working();
      lags |= machine.lag > MILLI;
      if (machine.daemon != null && works(machine)) {
        working.add(machine.replica);
        bits |= machine.replica.bit;
      }
    }
    // A manager whose disk hangs steps down only if it hears nodes that can replace it.
    boolean unclear = lags || (stalls && !world.network.flawless());
    List<SimReplica> majority =
        bits == workingBefore && !unclear ? majorityAmong(working) : List.of();
    workingBefore = bits;
    if (majority.isEmpty()) {
      disturbed();
      return;
    }
    Timings timings = world.timings;
    long electionBound = timings.failureTimeout().toNanos() + ELECTIONS * world.raft.election;
    requireManager(majority, electionBound + (stalls ? STALL_ALLOWANCE : 0));
    requireService(majority, electionBound + timings.failureTimeout().toNanos() + START_ALLOWANCE);
  }

  private void requireManager(List<SimReplica> majority, long bound) {
    SimReplica leader = world.raft.leader();
    if (leader != null
        && leader.machine.working()
        && leader.leadership.confirmed()
        && leader.term == world.state().header().getTerm()) {
      managedAt = world.clock.now();
    } else if (world.clock.now() - managedAt > bound) {
      throw Invariant.A_MAJORITY_SERVES.broken(names(majority) + " elect no manager");
    }
  }

  private void requireService(List<SimReplica> majority, long bound) {
    DueResources due = new DueResources(world, majority);
    List<String> down = impairments == 0 && isolated(majority) ? due.down() : List.of();
    if (down.isEmpty()) {
      servedAt = world.clock.now();
      patience = 0;
      return;
    }
    patience = Math.max(patience, due.patienceWithAbsentNodes());
    if (world.clock.now() - servedAt > bound + patience) {
      throw Invariant.A_MAJORITY_SERVES.broken(names(majority) + " do not run " + down);
    }
  }

  /** A replica with no log gets no say, since it might have lost one. */
  private boolean works(SimMachine machine) {
    SimReplica replica = machine.replica;
    return machine.daemon.steady()
        && machine.working()
        && replica.open()
        && !replica.lost()
        && replica.last.index > 0;
  }

  /** Replicas that all reach each other, and are a majority by the latest log among them. */
  private List<SimReplica> majorityAmong(List<SimReplica> working) {
    for (SimReplica first : working) {
      List<SimReplica> group = new ArrayList<>(List.of(first));
      long bits = first.bit;
      SimReplica latest = first;
      for (SimReplica next : working) {
        if (next != first && reachesAll(next, group)) {
          group.add(next);
          bits |= next.bit;
          latest = latest.last.behind(next.last) ? next : latest;
        }
      }
      SimLogEntry last = latest.last;
      if (last.voters.majority(bits)
          && group.stream().anyMatch(each -> each.last == last && each.mayStand())) {
        return group;
      }
    }
    return List.of();
  }

  private boolean reachesAll(SimReplica one, List<SimReplica> others) {
    for (SimReplica other : others) {
      if (!world.raft.connected(one, other)) {
        return false;
      }
    }
    return true;
  }

  /** No other daemon is half in touch with them. */
  private boolean isolated(List<SimReplica> majority) {
    for (SimMachine machine : world.machines) {
      if (machine.daemon != null
          && !majority.contains(machine.replica)
          && !machine.daemon.paused()
          && majority.stream().anyMatch(each -> world.network.passes(each.machine, machine))) {
        return false;
      }
    }
    return true;
  }

  private static String names(List<SimReplica> replicas) {
    return String.join(", ", replicas.stream().map(each -> each.machine.name).toList());
  }
}
