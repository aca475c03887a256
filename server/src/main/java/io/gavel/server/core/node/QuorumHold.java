package io.gavel.server.core.node;

import io.gavel.config.Timings;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Times;
import java.time.Duration;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Keeps a daemon that is ready to exit, for as long as that may save the others' quorum. */
final class QuorumHold {
  /** Long enough for a manager to notice that a node has fallen silent, and to commit that. */
  private static final int HEARTBEATS_TO_NOTICE = 5;

  private final StepContext context;
  private final boolean shutdown;
  private Set<String> arriving = Set.of();
  private String leader;
  private Moment leaderSince;
  private @Nullable Moment since;
  private boolean everQuorate;
  private String said = "";

  /** With {@code shutdown} the node runs nothing any more, so it can wait without quorum too. */
  QuorumHold(StepContext context, boolean shutdown) {
    this.context = context;
    this.shutdown = shutdown;
    leader = context.raft().leader();
    leaderSince = context.now();
  }

  /**
   * Takes the latest news. Call it at each step, before asking anything.
   *
   * @param heard the nodes that answer and are not admitted, which only a manager can tell
   * @param current this run of the daemon has had quorum, so its state is no old news
   */
  void observe(Set<String> heard, boolean current) {
    RaftView raft = context.raft();
    arriving = raft.leading() ? heard : arriving;
    everQuorate = current;
    if (!raft.leader().equals(leader)) {
      leader = raft.leader();
      leaderSince = context.now();
    }
  }

  /** Whether the others need this node's votes now, and may soon do without them. */
  boolean holds() {
    RemainingVotes rest = new RemainingVotes(context, arriving);
    since = since == null ? context.now() : since;
    if (rest.enough() || !rest.couldBeEnough() || context.reached(deadline(since))) {
      return false;
    }
    String shortfall = rest.shortfall();
    if (!shortfall.equals(said) && context.reached(since.plus(notice()))) {
      said = shortfall;
      context.log(
          "waiting to exit, for at most %s in all, so that the cluster keeps quorum: %s"
              .formatted(Times.words(deadline(since).since(since)), shortfall));
    }
    // Who answers the manager is no input to this node's own step.
    context.wakeAt(context.now().plus(context.timings().heartbeatInterval()));
    return true;
  }

  /** Whether the others' quorum depends on a node whose silence the state might not show yet. */
  boolean unsure() {
    RemainingVotes rest = new RemainingVotes(context, arriving);
    return context.raft().quorate()
        && rest.wanted()
        && rest.enough()
        && rest.narrow()
        && !context.reached(leaderSince.plus(notice()));
  }

  /** The daemon exits now. Says so if that costs other nodes their quorum. */
  void release() {
    RemainingVotes rest = new RemainingVotes(context, arriving);
    boolean held = context.raft().quorate() || (shutdown && !said.isEmpty());
    if (held && rest.wanted() && !rest.enough()) {
      context.logError(
          "%s exits although the cluster needs its vote: %s; start %s again to restore quorum"
              .formatted(context.node(), rest.shortfall(), context.node()));
    }
  }

  private Moment deadline(Moment from) {
    Timings timings = context.timings();
    // In maintenance every shutdown looks like a restart, and a lost quorum stops nothing.
    boolean patient = everQuorate && !context.state().header().getMaintenance();
    Moment deadline =
        from.plus(timings.quorumTimeout()).plus(patient ? timings.restartTimeout() : Duration.ZERO);
    // A daemon that stayed for `quorum-timeout` would stop what its restart is to leave running.
    return shutdown || context.raft().quorate()
        ? deadline
        : deadline.earlier(leaderSince.plus(timings.quorumTimeout().dividedBy(2)));
  }

  private Duration notice() {
    return context.timings().heartbeatInterval().multipliedBy(HEARTBEATS_TO_NOTICE);
  }
}
