package io.gavel.server.core.node;

import io.gavel.internal.AnnounceExit;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ClusterStopRules;
import io.gavel.server.core.state.Members;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The ways in which a daemon ends, and how long each waits for the cluster. */
final class DaemonExit {
  /** The exit status after an announced restart: EX_TEMPFAIL. */
  static final int RESTART_STATUS = 75;

  /** Why the daemon ends. */
  enum Cause {
    SHUTDOWN,
    RESTART,
    REMOVED,
    STORAGE_FAILED
  }

  private final StepContext context;
  private final Cause cause;
  private final boolean restart;
  private final QuorumHold hold;
  private @Nullable Moment doneSince;
  private boolean exited;

  /** With {@code restart}, the exit status asks whoever started the daemon to start it again. */
  DaemonExit(StepContext context, Cause cause, boolean restart) {
    this.context = context;
    this.restart = restart;
    this.cause = cause;
    hold = new QuorumHold(context, cause == Cause.SHUTDOWN);
  }

  Cause cause() {
    return cause;
  }

  /** The cluster knows, so the node must no longer look alive to it. */
  boolean announced() {
    Member member = context.member();
    return switch (cause) {
      case SHUTDOWN -> member == null || Members.harmless(member);
      case RESTART -> member != null && member.getPhase() == Phase.PHASE_RESTARTING;
      case REMOVED -> true;
      case STORAGE_FAILED -> false;
    };
  }

  /** What the state has to be told first, before any report about resources. */
  Optional<LogRecord> opening(Member member) {
    if (member.getPhase() != Phase.PHASE_ONLINE) {
      return Optional.empty();
    }
    return Optional.of(
        record(
            cause == Cause.RESTART
                ? AnnounceExit.Stage.STAGE_RESTARTING
                : AnnounceExit.Stage.STAGE_LEAVING));
  }

  /** What it is told last. */
  Optional<LogRecord> closing(ResourceSupervisor supervisor) {
    return cause == Cause.SHUTDOWN && supervisor.idle()
        ? Optional.of(record(AnnounceExit.Stage.STAGE_LEFT))
        : Optional.empty();
  }

  /**
   * Exits once local work has ended and the cluster can do without this node: it has been told, the
   * manager's role and the casting vote are elsewhere, and the others keep their quorum. Each wait
   * is bounded.
   *
   * @param arriving nodes that answer this manager and are not admitted
   */
  void step(
      ResourceSupervisor supervisor,
      WatchdogLease lease,
      Admission admission,
      Set<String> arriving) {
    hold.observe(arriving, admission.current());
    if (exited
        || supervisor.any(local -> local.localParts().busy() && !local.localParts().stuck())
        || awaitsMigration(supervisor)) {
      doneSince = null;
      return;
    }
    boolean votes = cause != Cause.STORAGE_FAILED;
    boolean held = votes && hold.holds();
    if (doneSince == null || (held && context.raft().quorate())) {
      doneSince = context.now();
    }
    if (!held && handedOver(doneSince) && !(votes && hold.unsure())) {
      exited = true;
      if (votes) {
        hold.release();
      }
      lease.disarmIfIdle(supervisor);
      context.act(new Action.Exit(status(supervisor)));
    }
  }

  /** A node cannot call itself empty while something is on its way to it. */
  private boolean awaitsMigration(ResourceSupervisor supervisor) {
    return cause == Cause.SHUTDOWN
        && context.raft().quorate()
        && supervisor.any(local -> local.migration().expecting());
  }

  /** The cluster has been told and has taken over, or has had its time to. */
  private boolean handedOver(Moment since) {
    RaftView raft = context.raft();
    Member member = context.member();
    // The stop of the cluster has said it all beforehand, and the others may be gone for good.
    if (!raft.quorate() && member != null && ClusterStopRules.atRest(context.state(), member)) {
      return true;
    }
    boolean alone = context.state().members().values().stream().noneMatch(this::successor);
    // A change that is left half done would need the nodes of both its sides at the next start.
    boolean free = alone ? !(raft.changing() && raft.quorate()) : !needed();
    Duration patience =
        raft.quorate() || cause == Cause.STORAGE_FAILED
            ? context.timings().quorumTimeout()
            : context.timings().electionTimeout().multipliedBy(8);
    return (announced() && free) || context.reached(since.plus(patience));
  }

  private boolean successor(Member member) {
    return !member.getName().equals(context.node())
        && Members.up(member)
        && member.getPhase() == Phase.PHASE_ONLINE
        && !context.settings().worker(member.getName());
  }

  private boolean needed() {
    RaftView raft = context.raft();
    return raft.leader().equals(context.node())
        || raft.changing()
        || (cause == Cause.REMOVED
            && raft.quorate()
            && raft.peers().contains(context.self().replicaId()))
        || raft.peers()
            .castingVote()
            .filter(vote -> vote.node().equals(context.node()))
            .isPresent();
  }

  private int status(ResourceSupervisor supervisor) {
    if (cause == Cause.RESTART) {
      return restart ? RESTART_STATUS : 0;
    }
    return cause != Cause.STORAGE_FAILED && !supervisor.stuck() ? 0 : 1;
  }

  private static LogRecord record(AnnounceExit.Stage stage) {
    return LogRecord.newBuilder()
        .setAnnounceExit(AnnounceExit.newBuilder().setStage(stage))
        .build();
  }
}
