package io.gavel.server.core.node;

import io.gavel.internal.AnnounceExit;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Members;
import java.time.Duration;
import java.util.Optional;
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
  private @Nullable Moment doneSince;
  private boolean exited;

  /** With {@code restart}, the exit status asks whoever started the daemon to start it again. */
  DaemonExit(StepContext context, Cause cause, boolean restart) {
    this.context = context;
    this.restart = restart;
    this.cause = cause;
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
   * Exits once local work has ended and the cluster can do without this node: it has been told, and
   * the manager's role and the casting vote are elsewhere. That wait is bounded.
   */
  void step(ResourceSupervisor supervisor, WatchdogLease lease) {
    if (exited
        || supervisor.any(local -> local.localParts().busy() && !local.localParts().stuck())) {
      doneSince = null;
      return;
    }
    doneSince = doneSince == null ? context.now() : doneSince;
    boolean alone = context.state().members().values().stream().noneMatch(this::successor);
    boolean released = announced() && (alone || !needed());
    Duration patience = context.timings().quorumTimeout();
    if (!context.raft().quorate() && cause != Cause.STORAGE_FAILED) {
      patience = context.timings().electionTimeout().multipliedBy(8);
    }
    if (released || context.reached(doneSince.plus(patience))) {
      exited = true;
      lease.disarmIfIdle(supervisor);
      context.act(new Action.Exit(status(supervisor)));
    }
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
