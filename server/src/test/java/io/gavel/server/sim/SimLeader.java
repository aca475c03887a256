package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.Entry;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.quorum.PeerSet;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Predicate;

/**
 * One replica's term as leader. It goes on until it learns better, so it may be deposed unawares.
 */
final class SimLeader {
  private static final long STAGING = 4 * SECOND;
  private static final long HANDOVER = 2 * SECOND;

  private final SimWorld world;
  private final SimReplica self;
  private final long term;
  private final int firstIndex;
  private final int[] matched = new int[Long.SIZE];
  private final long[] answeredAt = new long[Long.SIZE];
  private Consumer<String> changeDone;
  private int changeFrom;
  private boolean handingOver;

  SimLeader(SimWorld world, SimReplica self) {
    this.world = world;
    this.self = self;
    this.term = self.term;
    this.firstIndex = self.last.index + 1;
    Arrays.fill(answeredAt, world.clock.now());
  }

  boolean ready() {
    return self.applied >= firstIndex;
  }

  void whenReady(Runnable then) {
    self.whenApplied(firstIndex, then);
  }

  boolean accepts() {
    return ready() && !handingOver;
  }

  SimLogEntry append(Entry entry) {
    SimLogEntry appended = append(entry, self.last.voters);
    if (entry != null && entry.getRecords(0).hasConfirmFence()) {
      self.whenApplied(appended.index, () -> passOnConfirmation(appended));
    }
    return appended;
  }

  private void passOnConfirmation(SimLogEntry entry) {
    if (entry.verdict != null && entry.verdict.getRefusal().isEmpty()) {
      String node = entry.entry.getRecords(0).getConfirmFence().getNode();
      self.machine.daemon.tell(new Input.ConfirmedDown(node));
    }
  }

  /** Calls every follower, and steps down if too few have answered of late. */
  void tick() {
    for (SimReplica follower : self.last.voters.replicas) {
      if (follower != self && inOffice() && deliver(follower, self.last, self.commit)) {
        answered(follower, follower.term, self.last.index);
      } else if (follower != self
          && inOffice()
          && follower.machine.diskHangs
          && follower.term == term
          && reaches(follower)) {
        // A heartbeat of the term that it knows needs no disk.
        follower.append(self, term, follower.last, follower.commit);
        answeredAt[slot(follower)] = world.clock.now();
      }
    }
    advance();
    long recent = world.clock.now() - 2 * self.raft.election;
    if (inOffice() && !majority(replica -> answeredAt[slot(replica)] >= recent)) {
      stepDown(term);
    }
  }

  /** Time in which nothing changed counts as time in which all answered as before. */
  void skip(long gap) {
    for (SimReplica replica : self.last.voters.replicas) {
      answeredAt[slot(replica)] = Math.min(world.clock.now(), answeredAt[slot(replica)] + gap);
    }
  }

  /** Whether a majority would say now that it still leads. */
  boolean confirmed() {
    return inOffice()
        && majority(
            replica ->
                reaches(replica)
                    && (replica.machine.diskHangs ? replica.term == term : replica.term <= term));
  }

  /** {@code done} is given the reason for a failure, or the empty string. */
  void reconfigure(PeerSet expected, PeerSet wanted, Consumer<String> done) {
    if (changeDone != null || self.view().changing() || !expected.equals(self.last.voters.peers)) {
      done.accept("the configuration is not the expected one");
      return;
    }
    wanted.castingVote().ifPresent(vote -> self.raft.host(vote.id(), self));
    changeDone = done;
    changeFrom = self.last.index;
    long deadline = world.clock.now() + STAGING;
    world.clock.after(world.dice.between(10 * MILLI, 190 * MILLI), () -> stage(wanted, deadline));
  }

  void handOver(SimReplica target, Consumer<String> done) {
    handingOver = true;
    boolean caughtUp = reaches(target) && deliver(target, self.last, self.commit);
    world.clock.after(
        world.network.delay(),
        () -> {
          if (caughtUp && target.awake() && self.raft.elect(target, true)) {
            done.accept("");
          } else {
            world.clock.after(
                HANDOVER,
                () -> {
                  handingOver = false;
                  done.accept("it did not take over in time");
                });
          }
        });
  }

  /** New peers catch up before they count. */
  private void stage(PeerSet wanted, long deadline) {
    SimVoters joint =
        new SimVoters(wanted, self.last.voters, self.last.index + 1, self.raft::replica);
    List<SimReplica> added = new ArrayList<>(joint.replicas);
    added.removeAll(self.last.voters.replicas);
    if (!inOffice() || world.clock.now() > deadline) {
      endChange("a new peer did not catch up");
    } else if (self.awake()
        && added.stream()
            .allMatch(peer -> reaches(peer) && deliver(peer, self.last, self.commit))) {
      added.forEach(peer -> answeredAt[slot(peer)] = world.clock.now());
      world.coverage.count(Coverage.Situation.JOINT_CHANGE);
      append(null, joint);
    } else {
      world.clock.after(self.raft.election, () -> stage(wanted, deadline));
    }
  }

  private SimLogEntry append(Entry entry, SimVoters voters) {
    SimLogEntry appended = new SimLogEntry(self.last, term, entry, voters);
    self.last = appended;
    self.publish();
    replicate(true);
    world.clock.after(MILLI, this::advance);
    return appended;
  }

  private void replicate(boolean answerWanted) {
    SimLogEntry last = self.last;
    int commit = self.commit;
    for (SimReplica follower : last.voters.replicas) {
      if (follower != self && follower.open()) {
        world.clock.after(
            world.network.delay(),
            () -> {
              if (deliver(follower, last, commit) && answerWanted) {
                long itsTerm = follower.term;
                world.clock.after(
                    world.network.delay(), () -> answered(follower, itsTerm, last.index));
              }
            });
      }
    }
  }

  /** Tells whether the follower got it and its answer can come back. */
  private boolean deliver(SimReplica follower, SimLogEntry last, int commit) {
    if (!follower.awake()
        || follower.machine.diskHangs
        || !world.network.passes(self.machine, follower.machine)) {
      return false;
    }
    follower.append(self, term, last, commit);
    return world.network.passes(follower.machine, self.machine);
  }

  private void answered(SimReplica follower, long itsTerm, int index) {
    if (!inOffice() || !self.awake()) {
      return;
    }
    if (itsTerm > term) {
      stepDown(itsTerm);
      return;
    }
    answeredAt[slot(follower)] = world.clock.now();
    matched[slot(follower)] = Math.max(matched[slot(follower)], index);
    advance();
  }

  private void advance() {
    if (!inOffice() || !self.awake() || self.machine.diskHangs) {
      return;
    }
    for (SimLogEntry entry = self.last;
        entry.index > self.commit && entry.term == term;
        entry = entry.parent) {
      int index = entry.index;
      if (majority(replica -> matched[slot(replica)] >= index)) {
        self.raft.commit(entry);
        self.learn(index);
        self.publish();
        replicate(false);
        finishChange();
        return;
      }
    }
  }

  private void finishChange() {
    SimVoters voters = self.last.voters;
    if (voters.since > self.commit) {
      return;
    }
    if (voters.joint()) {
      if (voters.since < firstIndex) {
        world.coverage.count(Coverage.Situation.JOINT_CHANGE_FINISHED_BY_SUCCESSOR);
      }
      append(null, new SimVoters(voters.peers, null, self.last.index + 1, self.raft::replica));
      return;
    }
    if (voters.since > changeFrom) {
      endChange("");
    }
    // It was elected during a change that removes it.
    if (!voters.replicas.contains(self)) {
      stepDown(term);
    }
  }

  void endChange(String failure) {
    Consumer<String> done = changeDone;
    changeDone = null;
    if (done != null) {
      done.accept(failure);
    }
  }

  private boolean majority(Predicate<SimReplica> counts) {
    long present = self.bit;
    for (SimReplica replica : self.last.voters.replicas) {
      present |= replica != self && counts.test(replica) ? replica.bit : 0;
    }
    boolean majority = self.last.voters.majority(present);
    if (majority && self.last.voters.tied(present)) {
      world.coverage.count(Coverage.Situation.CASTING_VOTE_DECIDED);
    }
    return majority;
  }

  private boolean reaches(SimReplica other) {
    return self.raft.connected(self, other);
  }

  private boolean inOffice() {
    return self.leadership == this;
  }

  void stepDown(long laterTerm) {
    self.follow(null, laterTerm);
    self.publish();
  }

  private static int slot(SimReplica replica) {
    return Long.numberOfTrailingZeros(replica.bit);
  }
}
