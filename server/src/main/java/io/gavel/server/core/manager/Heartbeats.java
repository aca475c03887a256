package io.gavel.server.core.manager;

import io.gavel.config.Timings;
import io.gavel.internal.Member;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;

/** Sends the heartbeats, and keeps what was heard from every other node. */
final class Heartbeats {
  private final StepContext context;
  private final long term;
  private final Map<String, NodeLiveness> livenessByNode = new LinkedHashMap<>();
  private long sequence;
  private Moment pingAt;
  private boolean maintenance;
  private boolean stalled;
  private boolean deaf;
  private DiskNews diskNews = DiskNews.NONE;

  Heartbeats(StepContext context, long term) {
    this.context = context;
    this.term = term;
    // Any start will do, and a random one keeps wrap-around from being a case that never runs.
    sequence = context.self().seed();
    pingAt = context.now();
  }

  Collection<NodeLiveness> livenessByNode() {
    return livenessByNode.values();
  }

  Optional<NodeLiveness> liveness(String node) {
    return Optional.ofNullable(livenessByNode.get(node));
  }

  DiskNews diskNews() {
    return diskNews;
  }

  /** Sets what every ping says from now on. */
  void announce(DiskNews news) {
    diskNews = news;
  }

  /** Of the last ping sent. */
  long sequence() {
    return sequence;
  }

  /** Whether the node is this one, or its vote can be counted on. */
  boolean supports(String node) {
    return node.equals(context.node()) || liveness(node).filter(NodeLiveness::supports).isPresent();
  }

  /** Every node that should answer this manager has, or has been dealt with in that state. */
  boolean allAccountedFor(ReplicatedState state) {
    for (NodeLiveness liveness : livenessByNode.values()) {
      Member member = state.members().get(liveness.name());
      boolean expected =
          member != null && Members.watched(member) && !state.index().witness(liveness.name());
      if (expected && !liveness.everAnswered()) {
        return false;
      }
    }
    return true;
  }

  /** Whether this process has stood still since the last call. */
  boolean takeStall() {
    boolean was = stalled;
    stalled = false;
    return was;
  }

  void follow(ReplicatedState state) {
    livenessByNode
        .values()
        .removeIf(
            liveness -> {
              Member member = state.members().get(liveness.name());
              return member == null
                  || !member.getReplicaId().equals(liveness.member().getReplicaId());
            });
    for (Member member : state.members().values()) {
      if (!member.getName().equals(context.node())) {
        livenessByNode
            .computeIfAbsent(member.getName(), name -> new NodeLiveness(context, member))
            .update(member);
      }
    }
    if (maintenance && !state.header().getMaintenance()) {
      livenessByNode.values().forEach(NodeLiveness::startAfresh);
    }
    maintenance = state.header().getMaintenance();
  }

  /**
   * Tells whether the answer may be news. One to a ping that was never sent, or long ago, is not.
   */
  boolean answered(String path, Heartbeat answer) {
    NodeLiveness liveness = livenessByNode.get(answer.from());
    Timings timings = context.timings();
    long age = sequence - answer.sequence();
    return liveness != null
        && answer.term() == term
        && age >= 0
        && age <= timings.failureTimeout().toNanos() / timings.heartbeatInterval().toNanos()
        && liveness.answered(path, answer);
  }

  /** Pings if it is time, and tells whether any node's standing has changed. */
  boolean step(long incarnation) {
    Timings timings = context.timings();
    Duration interval = timings.heartbeatInterval();
    if (context.reached(pingAt)) {
      // Own pauses are not others' failures.
      if (pingAt
          .plus(interval.multipliedBy(NodeLiveness.MISSED_FOR_SUSPICION))
          .isBefore(context.now())) {
        stalled = true;
        livenessByNode.values().forEach(NodeLiveness::startAfresh);
      }
      ping(incarnation);
      pingAt = context.now().plus(interval);
      context.wakeAt(pingAt);
    }
    boolean news = stalled;
    for (NodeLiveness liveness : livenessByNode.values()) {
      news |= liveness.review(timings);
    }
    if (news && hearsAgain()) {
      for (NodeLiveness liveness : livenessByNode.values()) {
        liveness.startAfresh();
        liveness.review(timings);
      }
    }
    return news;
  }

  /** While most votes were silent the fault was this node's, so that time counts against nobody. */
  private boolean hearsAgain() {
    boolean wasDeaf = deaf;
    deaf =
        !context
            .raft()
            .peers()
            .quorate(node -> liveness(node).filter(other -> other.standing().silent()).isEmpty());
    return wasDeaf && !deaf;
  }

  private void ping(long incarnation) {
    sequence++;
    for (NodeLiveness liveness : livenessByNode.values()) {
      Heartbeat ping =
          new Heartbeat(
              false,
              context.node(),
              liveness.name(),
              term,
              sequence,
              incarnation,
              true,
              0,
              context.raft().generation(),
              new DiskNews(diskNews.hung(), false, liveness.excused(), diskNews.blocked()));
      for (String path : liveness.paths()) {
        context.act(new Action.Send(path, ping));
      }
      liveness.pinged();
    }
  }
}
