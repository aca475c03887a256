package io.gavel.server.log.transport;

import java.util.Collection;
import java.util.Comparator;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Predicate;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.DivisionInfo;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.LogAppender;

/**
 * Which followers still accept a leader. Ratis is slow to tell: it checks only while it is idle,
 * and it serves reads unchecked for as long as nothing new is committed.
 */
public final class LeadershipCheck {
  private record Acceptance(long term, long askedAt, long answeredAt) {}

  private record Read(RaftServer.Division leader, long term, long at, CompletableFuture<Void> ok) {}

  private final RaftTimings timings;
  private final Map<RaftPeerId, LogAppender> appenders = new ConcurrentHashMap<>();
  private final Map<RaftPeerId, Acceptance> latest = new ConcurrentHashMap<>();

  /** Each node has one batch of reads under way, so this is as short as the cluster is small. */
  private final Queue<Read> reads = new ConcurrentLinkedQueue<>();

  public LeadershipCheck(RaftTimings timings) {
    this.timings = timings;
  }

  void add(LogAppender appender) {
    appenders.put(appender.getFollowerId(), appender);
  }

  void remove(LogAppender appender) {
    if (appenders.remove(appender.getFollowerId(), appender)) {
      latest.remove(appender.getFollowerId());
    }
  }

  /** A follower took a call, sent at that time, as coming from the leader of this term. */
  void accepted(RaftPeerId follower, long term, long askedAt) {
    Acceptance next = new Acceptance(term, askedAt, System.nanoTime());
    latest.merge(follower, next, (old, now) -> old.askedAt() - askedAt > 0 ? old : now);
    reads.forEach(this::check);
  }

  /** Whether a majority has answered within the longest election timeout. */
  public boolean quorate(RaftServer.Division leader, long term) {
    long now = System.nanoTime();
    long limit = timings.longestElection().toNanos();
    // An answer that waited for a paused leader says nothing about the present.
    return majority(
        leader, term, one -> now - one.answeredAt() < limit && now - one.askedAt() < 2 * limit);
  }

  /** The matching voter that answered last. */
  public Optional<RaftPeerId> freshest(Predicate<RaftPeerId> eligible) {
    long now = System.nanoTime();
    return latest.entrySet().stream()
        .filter(entry -> eligible.test(entry.getKey()))
        .min(Comparator.comparingLong(entry -> now - entry.getValue().answeredAt()))
        .map(Map.Entry::getKey);
  }

  /** The commit index, once a majority has confirmed since this call that we still lead. */
  CompletableFuture<Long> readIndex(RaftServer.Division leader) {
    DivisionInfo info = leader.getInfo();
    long term = info.getCurrentTerm();
    if (!info.isLeaderReady() || !info.isLeader() || info.getCurrentTerm() != term) {
      return BoundedFutures.refused("there is no manager at the moment");
    }
    long index = leader.getRaftLog().getLastCommittedIndex();
    Read read = new Read(leader, term, System.nanoTime(), new CompletableFuture<>());
    reads.add(read);
    for (RaftPeer voter : leader.getRaftConf().getAllPeers()) {
      LogAppender appender = appenders.get(voter.getId());
      if (appender != null) {
        appender.triggerHeartbeat();
      }
    }
    check(read);
    return BoundedFutures.within(timings.read(), "a majority did not answer the manager", read.ok())
        .whenComplete((confirmed, failure) -> reads.remove(read))
        .thenApply(confirmed -> index);
  }

  private void check(Read read) {
    if (majority(read.leader(), read.term(), one -> one.askedAt() - read.at() > 0)) {
      read.ok().complete(null);
    }
  }

  private boolean majority(RaftServer.Division leader, long term, Predicate<Acceptance> recent) {
    Predicate<RaftPeer> agrees =
        peer -> {
          Acceptance one = latest.get(peer.getId());
          return peer.getId().equals(leader.getId())
              || (one != null && one.term() == term && recent.test(one));
        };
    RaftConfiguration configuration = leader.getRaftConf();
    Collection<RaftPeer> old = configuration.getPreviousPeers();
    return most(configuration.getCurrentPeers(), agrees) && (old.isEmpty() || most(old, agrees));
  }

  private static boolean most(Collection<RaftPeer> voters, Predicate<RaftPeer> agrees) {
    return voters.stream().filter(agrees).count() > voters.size() / 2;
  }
}
