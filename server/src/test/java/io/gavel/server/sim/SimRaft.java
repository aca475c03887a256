package io.gavel.server.sim;

import io.gavel.config.Endpoint;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.Votes;
import io.gavel.server.core.state.ReplicatedState;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The group: elections, and the committed log. Its timers tick only while something may come of
 * them, which is for a while after any change.
 */
final class SimRaft {
  private static final int SPLIT_VOTE_PERCENT = 10;
  private static final int MAX_ENTRIES = 5000;

  /** The shortest wait before an election. */
  final long election;

  /** How many recoveries came before this group. */
  final int generation;

  private final SimWorld world;
  private final SimRaft earlier;
  private final List<SimReplica> replicas = new ArrayList<>();
  private final Map<String, SimReplica> hosts = new HashMap<>();
  private final List<SimLogEntry> committed = new ArrayList<>();
  private final SimLogEntry empty;
  private boolean ticking;
  private long tickedAt;
  private long quietAt;

  /** {@code earlier} is the group that a recovery has replaced with this one, or null. */
  SimRaft(SimWorld world, long election, SimRaft earlier) {
    this.earlier = earlier;
    generation = earlier == null ? 0 : earlier.generation + 1;
    this.world = world;
    this.election = election;
    empty = new SimLogEntry(null, 0, null, new SimVoters(PeerSet.EMPTY, null, 0, this::replica));
  }

  /** Gives the founders their first configuration, which has no casting vote yet. */
  void found(PeerSet peers) {
    SimLogEntry first =
        new SimLogEntry(null, 0, null, new SimVoters(peers, null, 0, this::replica));
    first.state = ReplicatedState.EMPTY;
    committed.add(first);
    replicas.forEach(replica -> replica.last = first);
  }

  /** Makes that replica the only voter, with a snapshot of the state, as a recovery does. */
  void begin(SimReplica first, long term, ReplicatedState state) {
    String address = Endpoint.raft(state.index().node(first.machine.name)).toString();
    PeerSet peers = new PeerSet(List.of(new Peer(first.id, address, true)));
    SimVoters voters = new SimVoters(peers, null, 0, this::replica);
    SimLogEntry nothing = new SimLogEntry(null, 0, null, voters);
    nothing.state = ReplicatedState.EMPTY;
    first.last = new SimLogEntry(nothing, term, null, voters);
    first.last.state = state;
    first.term = term;
    first.commit = base();
    committed.addAll(List.of(nothing, first.last));
  }

  /** The index up to which a stored log always knows that it is committed. */
  int base() {
    return earlier == null ? 0 : 1;
  }

  /** An empty replica with an id that has never been used. */
  SimReplica create(SimMachine machine) {
    return create(machine, machine.name + "~" + (generation * Long.SIZE + replicas.size()));
  }

  SimReplica create(SimMachine machine, String id) {
    int number = replicas.size();
    if (number == Long.SIZE) {
      throw new IllegalStateException("too many replicas for one run");
    }
    SimReplica replica = new SimReplica(world, this, id, machine, number, empty);
    replicas.add(replica);
    host(replica.id, replica);
    return replica;
  }

  void host(String peerId, SimReplica host) {
    if (hosts.computeIfAbsent(peerId, unused -> host) != host) {
      throw Invariant.SOUND_CORE.broken("the peer id " + peerId + " is used twice");
    }
  }

  /** A folder that was written before a recovery may be for a node that joins after it. */
  SimReplica replica(String peerId) {
    SimReplica known = hosts.get(peerId);
    return known != null || earlier == null ? known : create(world.machine(peerId), peerId);
  }

  SimLogEntry committed(int index) {
    return committed.get(index);
  }

  SimLogEntry latest() {
    return committed.get(committed.size() - 1);
  }

  /** The replica that takes changes in the latest term, or null. */
  SimReplica leader() {
    SimReplica best = null;
    for (SimReplica replica : replicas) {
      if (replica.awake()
          && replica.view().leading()
          && (best == null || replica.term > best.term)) {
        best = replica;
      }
    }
    return best;
  }

  boolean connected(SimReplica one, SimReplica other) {
    return other.awake()
        && world.network.passes(one.machine, other.machine)
        && world.network.passes(other.machine, one.machine);
  }

  void commit(SimLogEntry entry) {
    if (entry.index < committed.size()) {
      if (committed.get(entry.index) != entry) {
        throw new IllegalStateException("the simulated log has lost a committed entry");
      }
      return;
    }
    commit(entry.parent);
    ReplicatedState before = entry.parent.state;
    entry.state = before;
    committed.add(entry);
    if (committed.size() > MAX_ENTRIES) {
      throw Invariant.SOUND_CORE.broken("the log grows without end");
    }
    if (entry.entry != null) {
      ReplicatedState.Applied applied = before.apply(entry.entry, entry.term);
      entry.state = applied.state();
      entry.verdict = applied.verdict();
      world.committed(this, before, entry);
    }
  }

  /** The network has changed, also for the groups that recoveries have left behind. */
  void disturbAll() {
    disturb();
    if (earlier != null) {
      earlier.disturbAll();
    }
  }

  void disturb() {
    long now = world.clock.now();
    quietAt = now + 4 * election;
    if (!ticking) {
      ticking = true;
      for (SimReplica replica : replicas) {
        replica.heardAt = Math.min(now, replica.heardAt + now - tickedAt);
        if (replica.leadership != null) {
          replica.leadership.skip(now - tickedAt);
        }
      }
      world.clock.after(world.dice.between(0, election / 2), this::tick);
    }
  }

  /** A pre-vote and a vote. Only in a handover do those vote who still hear a leader. */
  boolean elect(SimReplica candidate, boolean handover) {
    if (candidate.machine.diskHangs) {
      return false;
    }
    long present = candidate.bit;
    long term = candidate.term;
    for (SimReplica voter : candidate.last.voters.replicas) {
      if (voter != candidate && !voter.machine.diskHangs && connected(candidate, voter)) {
        term = Math.max(term, voter.term);
        boolean loyal =
            voter.leader == voter
                || (voter.leader != null && world.clock.now() - voter.heardAt < election);
        present |= (handover || !loyal) && accepts(voter, candidate) ? voter.bit : 0;
      }
    }
    if (!candidate.mayStand() || !candidate.last.voters.majority(present)) {
      return false;
    }
    boolean won = handover || !world.dice.percent(SPLIT_VOTE_PERCENT);
    for (SimReplica voter : replicas) {
      if ((present & voter.bit) != 0) {
        voter.follow(won && voter == candidate ? candidate : null, term + 1);
        voter.publish();
      }
    }
    if (won) {
      world.coverage.count(Coverage.Situation.ELECTION);
      candidate.leadership = new SimLeader(world, candidate);
      candidate.leadership.append(null);
    }
    return won;
  }

  /**
   * Ratis counts no vote from an empty log once something is committed, and by itself refuses a
   * candidate that the voter's configuration lacks.
   */
  private static boolean accepts(SimReplica voter, SimReplica candidate) {
    SimLogEntry own = voter.last;
    SimLogEntry its = candidate.last;
    return !its.behind(own)
        && (own.index > 0 || candidate.commit == 0)
        && (own.voters.peers.contains(candidate.id)
            || Votes.mayElectUnknown(its.term, its.index, own.term, own.index));
  }

  private void tick() {
    long now = world.clock.now();
    tickedAt = now;
    for (SimReplica replica : replicas) {
      if (replica.leadership != null && replica.awake()) {
        replica.leadership.tick();
      }
    }
    int first = world.dice.below(replicas.size());
    for (int i = 0; i < replicas.size(); i++) {
      SimReplica replica = replicas.get((first + i) % replicas.size());
      if (replica.leadership == null
          && replica.awake()
          && now - replica.heardAt > replica.patience) {
        replica.leader = null;
        replica.publish();
        elect(replica, false);
      }
    }
    ticking = now < quietAt;
    if (ticking) {
      world.clock.after(election / 2, this::tick);
    }
  }
}
