package io.gavel.server.sim;

import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import java.util.ArrayList;
import java.util.List;

/** A node's stored log, and what its running daemon knows of the group. */
final class SimReplica {
  private record Waiter(int index, Runnable then) {}

  final String id;
  final SimMachine machine;
  final long bit;
  final SimRaft raft;
  private final SimWorld world;
  private final List<Waiter> waiters = new ArrayList<>();

  /** It has heard of a later recovery, or was wiped, and never opens again. */
  boolean barred;

  /** The generation in its label while it has no log. */
  int blankGeneration;

  long term;
  SimLogEntry last;
  int commit;
  int applied;

  /** The one that it follows, itself if it leads, or null. */
  SimReplica leader;

  SimLeader leadership;
  long heardAt;
  long patience;

  /** Null while the replica is closed. */
  private SimDaemon daemon;

  private RaftView view = RaftView.NONE;
  private boolean applying;

  SimReplica(
      SimWorld world, SimRaft raft, String id, SimMachine machine, int number, SimLogEntry first) {
    this.world = world;
    this.raft = raft;
    this.id = id;
    this.machine = machine;
    this.bit = 1L << number;
    this.last = first;
  }

  /** A recovery has left it behind. */
  boolean lost() {
    return raft != world.raft;
  }

  boolean open() {
    return daemon != null;
  }

  boolean awake() {
    return daemon != null && !daemon.paused();
  }

  /** In Ratis, a voter that its own log is removing does not stand for election. */
  boolean mayStand() {
    return last.voters.votes(this) && last.voters.peers.contains(id);
  }

  RaftView view() {
    return view;
  }

  ReplicatedState state() {
    return raft.committed(applied).state;
  }

  /** Replays the stored log, which may not know of its latest commits. */
  void open(SimDaemon starting) {
    daemon = starting;
    if (commit > raft.base() && world.dice.percent(30)) {
      commit -= 1 + world.dice.below(Math.min(commit - raft.base(), 8));
      world.coverage.count(Coverage.Situation.STORED_LOG_WAS_BEHIND);
    }
    applied = commit;
    applying = false;
    view = RaftView.NONE;
    raft.disturb();
    waitAfresh();
    daemon.tell(new Input.Applied(state()));
    publish();
  }

  void close() {
    if (daemon != null) {
      leader = null;
      leadership = null;
      publish();
      daemon = null;
      waiters.clear();
      raft.disturb();
    }
  }

  /** Takes a leader's log and commit index, unless it knows a later term. */
  boolean append(SimReplica from, long itsTerm, SimLogEntry itsLast, int itsCommit) {
    if (itsTerm < term) {
      return false;
    }
    if (leader != from || term != itsTerm) {
      follow(from, itsTerm);
    }
    heardAt = world.clock.now();
    if (!last.holds(itsLast)) {
      if (!itsLast.holds(last)) {
        world.coverage.count(Coverage.Situation.ENTRY_LOST);
      }
      last = itsLast;
    }
    learn(itsCommit);
    publish();
    return true;
  }

  void follow(SimReplica next, long itsTerm) {
    term = itsTerm;
    leader = next;
    if (leadership != null) {
      leadership.endChange("this node no longer leads");
      leadership = null;
    }
    waitAfresh();
  }

  void learn(int committed) {
    commit = Math.max(commit, committed);
    if (!applying && applied < commit) {
      applying = true;
      int target = commit;
      daemon.after(world.dice.between(0, machine.lag), () -> apply(target));
    }
  }

  void whenApplied(int index, Runnable then) {
    if (applied >= index) {
      then.run();
    } else {
      waiters.add(new Waiter(index, then));
    }
  }

  /** Tells the daemon if its view has changed. */
  void publish() {
    RaftView now =
        new RaftView(
            term,
            leader == null ? "" : leader.machine.name,
            leadership != null && leadership.ready(),
            last.voters.peers,
            last.voters.joint() || last.voters.since > commit,
            last.voters.replicas.isEmpty() ? blankGeneration : raft.generation);
    if (daemon != null && !now.equals(view)) {
      view = now;
      raft.disturb();
      daemon.tell(new Input.RaftChanged(now));
    }
  }

  private void waitAfresh() {
    heardAt = world.clock.now();
    patience = world.dice.between(raft.election, 2 * raft.election);
  }

  private void apply(int target) {
    if (daemon == null) {
      return;
    }
    applying = false;
    applied = target;
    daemon.tell(new Input.Applied(state()));
    publish();
    if (!waiters.isEmpty()) {
      List<Waiter> due = waiters.stream().filter(waiter -> waiter.index() <= target).toList();
      waiters.removeAll(due);
      due.forEach(waiter -> waiter.then().run());
    }
    learn(commit);
  }
}
