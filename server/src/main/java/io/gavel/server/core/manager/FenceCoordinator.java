package io.gavel.server.core.manager;

import io.gavel.internal.EndFence;
import io.gavel.internal.Fence;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Refusal;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Commit, then fence: runs the attempts whose intent this manager has committed, and says when an
 * open fence is due for another.
 */
final class FenceCoordinator {
  private static final Duration MAX_RETRY_PAUSE = Duration.ofSeconds(10);

  /** This manager's work on one open fence. */
  private static final class Case {
    final long failover;
    final Moment seen;
    final LongestUse longestUse;
    @Nullable FenceAttempt attempt;
    Moment retryAt;
    int failures;

    Case(long failover, Moment seen, LongestUse longestUse) {
      this.longestUse = longestUse;
      this.failover = failover;
      this.seen = seen;
      this.retryAt = seen;
    }
  }

  private final StepContext context;
  private final long term;
  private final Heartbeats heartbeats;
  private final DeviceChecks checks;
  private final Map<String, Case> cases = new TreeMap<>();
  private final Set<String> dumpPorts = new HashSet<>();

  FenceCoordinator(StepContext context, long term, Heartbeats heartbeats, DeviceChecks checks) {
    this.context = context;
    this.term = term;
    this.heartbeats = heartbeats;
    this.checks = checks;
  }

  boolean busy() {
    return cases.values().stream().anyMatch(open -> open.attempt != null);
  }

  /** This node no longer leads. */
  void cancelAll() {
    cases.values().forEach(FenceCoordinator::dropAttempt);
  }

  /**
   * Moves the attempts on.
   *
   * @param mayAct false while the manager is not sure of its office, or is not admitted itself
   */
  void step(boolean mayAct) {
    Map<String, Member> members = context.state().members();
    for (String node : List.copyOf(cases.keySet())) {
      Member member = members.getOrDefault(node, Member.getDefaultInstance());
      Case known = Objects.requireNonNull(cases.get(node));
      if (!open(member) || member.getFence().getFailover() != known.failover) {
        dropAttempt(known);
        cases.remove(node);
      }
    }
    for (Member member : members.values()) {
      if (open(member)) {
        advance(
            member,
            cases.computeIfAbsent(
                member.getName(),
                name ->
                    new Case(
                        member.getFence().getFailover(),
                        context.now(),
                        new LongestUse(context, name))),
            mayAct);
      }
    }
  }

  /** The results of attempts, and the end of those that a predecessor left and nobody can redo. */
  List<LogRecord> endings() {
    List<LogRecord> records = new ArrayList<>();
    cases.forEach(
        (node, known) -> {
          Member member = Refusal.find(context.state().members(), "node", node);
          Optional<EndFence> end =
              known.attempt == null ? abandoned(member, known) : known.attempt.result();
          end.ifPresent(record -> records.add(LogRecord.newBuilder().setEndFence(record).build()));
        });
    return records;
  }

  /** Whether the node's open fence is due for a new attempt. */
  boolean due(NodeLiveness liveness) {
    Member member = liveness.member();
    Case known = cases.get(liveness.name());
    if (known == null || member.getPhase() != Phase.PHASE_FENCING) {
      return false;
    }
    if (member.getFence().getInFlight()) {
      return member.getFence().getTerm() < term;
    }
    // A node that is back gets the time to report what it runs.
    Duration grace = liveness.supports() ? context.timings().isolationTimeout() : Duration.ZERO;
    return context.settings().node(liveness.name()).getFenceCount() > 0
        && context.reached(known.retryAt.plus(grace));
  }

  private void advance(Member member, Case known, boolean mayAct) {
    Fence fence = member.getFence();
    boolean mine = fence.getInFlight() && fence.getTerm() == term;
    if (known.attempt != null && !(mine && known.attempt.isFor(member))) {
      dropAttempt(known);
      Duration pause = Duration.ofSeconds(1L << Math.min(known.failures++, 8));
      known.retryAt =
          context.now().plus(pause.compareTo(MAX_RETRY_PAUSE) < 0 ? pause : MAX_RETRY_PAUSE);
    }
    if (!mine) {
      return;
    }
    FenceAttempt attempt =
        known.attempt != null
            ? known.attempt
            : new FenceAttempt(context, heartbeats, checks, dumpPorts, member, known.seen);
    known.attempt = attempt;
    boolean moot = member.getPhase() != Phase.PHASE_FENCING;
    if (moot) {
      attempt.cancel();
    }
    if (mayAct || moot) {
      attempt.step(member);
    }
  }

  /** It ends only when whatever the predecessor had sent to a device must have run its course. */
  private Optional<EndFence> abandoned(Member member, Case known) {
    if (!member.getFence().getInFlight()
        || !context.reached(known.seen.plus(known.longestUse.get()))) {
      return Optional.empty();
    }
    return Optional.of(
        EndFence.newBuilder()
            .setNode(member.getName())
            .setIncarnation(member.getIncarnation())
            .setAttempt(member.getFence().getAttempt())
            .setSummary("the attempt was cut short, and another would cost quorum")
            .build());
  }

  private static boolean open(Member member) {
    return member.getPhase() == Phase.PHASE_FENCING || member.getFence().getInFlight();
  }

  private static void dropAttempt(Case known) {
    if (known.attempt != null) {
      known.attempt.cancel();
      known.attempt = null;
    }
  }
}
