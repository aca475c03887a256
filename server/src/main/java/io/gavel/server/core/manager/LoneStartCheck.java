package io.gavel.server.core.manager;

import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.StartHold;
import io.gavel.v1.Alarm;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/**
 * Holds back a daemon that starts with a majority of its own. Such a quorum proves nothing: while
 * the node was away, {@code gaveld recover} may have rebuilt the cluster on any other node, even on
 * one that the stored log shows as fenced or shut down. It lasts for one run of the daemon.
 *
 * <p>Only the power or an operator can show that such a cluster is not at work. It would register a
 * preempted key again, it feeds its own watchdog, and it comes back after a reboot.
 */
public final class LoneStartCheck {
  /** The hold is part of every cold start of a pair, so it is only a notice at first. */
  private static final Duration NOTICE_TIME = Duration.ofSeconds(20);

  private final StepContext context;
  private final Supplier<Set<String>> seenRunning;
  private final PowerSurvey power;
  private final Set<String> confirmedDown = new HashSet<>();
  private Set<String> storedRequests = Set.of();
  private List<Member> missing = List.of();
  private Moment began = Moment.NEVER;
  private Moment listeningSince = Moment.NEVER;
  private boolean over;

  /** {@code seenRunning} gives the resources whose every part this node has found running. */
  public LoneStartCheck(StepContext context, Supplier<Set<String>> seenRunning) {
    this.context = context;
    this.seenRunning = seenRunning;
    this.power = new PowerSurvey(context);
  }

  /** A quorum that needed another node settles the matter. */
  public void raftChanged() {
    RaftView raft = context.raft();
    over |=
        raft.quorate()
            && !(raft.leader().equals(context.node())
                && raft.peers().quorate(context.node()::equals));
  }

  public void confirmedDown(String node) {
    if (!over) {
      confirmedDown.add(node);
    }
  }

  /** Looks at what is known of the other nodes. Only on the leader. */
  void step(Heartbeats heartbeats, boolean admitted, boolean stalled) {
    if (over) {
      return;
    }
    if (began.equals(Moment.NEVER)) {
      began = context.now();
      storedRequests = fenceRequests();
    }
    listeningSince = stalled ? context.now() : listeningSince.earlier(context.now());
    List<Member> others =
        context.state().members().values().stream().filter(this::hasData).toList();
    missing =
        others.stream()
            .filter(
                other -> !follows(heartbeats, other) && !confirmedDown.contains(other.getName()))
            .toList();
    over =
        missing.isEmpty()
            || others.stream()
                .anyMatch(
                    other ->
                        follows(heartbeats, other) && !context.settings().worker(other.getName()))
            || (admitted && ranThroughout())
            || (mayFence()
                && missing.stream().allMatch(LoneStartCheck::dealtWith)
                && power.off(missing));
  }

  /**
   * The others get the whole startup timeout to be heard, also from a fence that the stored log
   * left open. An operator's new request cuts that short.
   */
  boolean mayFence() {
    if (over || !storedRequests.containsAll(fenceRequests())) {
      listeningSince = Moment.LONG_AGO;
      return true;
    }
    Duration timeout = context.timings().startupTimeout();
    return listeningSince.equals(Moment.LONG_AGO)
        || (!timeout.isZero() && context.reached(listeningSince.plus(timeout)));
  }

  /** The records that order the hold, bring its words up to date, or lift it. */
  List<LogRecord> changes() {
    return Alarms.changes(
        StartHold.in(context.state()).stream().toList(), over ? List.of() : List.of(hold()));
  }

  private Alarm hold() {
    String names = missing.stream().map(Member::getName).collect(Collectors.joining(", "));
    boolean one = missing.size() == 1;
    String text =
        "%s has started alone, so nothing starts until %s %s known to be off"
            .formatted(context.node(), names, one ? "answers or is" : "answer or are");
    return context.reached(began.plus(NOTICE_TIME))
        ? StartHold.of(
            Severity.SEVERITY_CRITICAL,
            text
                + "; start gaveld there, or power %s off and run `gavel fence confirm %s`"
                    .formatted(one ? "it" : "each", one ? names : "NODE"))
        : StartHold.of(Severity.SEVERITY_INFO, text);
  }

  /** Another node that may have a copy of the log to recover from. */
  private boolean hasData(Member member) {
    return !member.getName().equals(context.node())
        && (member.getPhase() != Phase.PHASE_JOINING
            || context.raft().peers().contains(member.getReplicaId()));
  }

  private static boolean follows(Heartbeats heartbeats, Member member) {
    return heartbeats.liveness(member.getName()).filter(NodeLiveness::sharesHistory).isPresent();
  }

  private static boolean dealtWith(Member member) {
    return Members.harmless(member) || Members.fenceFailed(member);
  }

  /** All that it owns was found running, so only the daemon was away, and not the machine. */
  private boolean ranThroughout() {
    List<Resource> owned =
        context.state().resources().values().stream()
            .filter(resource -> resource.getOwner().equals(context.node()))
            .toList();
    return !owned.isEmpty()
        && owned.stream().allMatch(resource -> resource.getProgress() == Progress.PROGRESS_RUNNING)
        && seenRunning
            .get()
            .containsAll(owned.stream().map(resource -> resource.getConfig().getName()).toList());
  }

  private Set<String> fenceRequests() {
    return context.state().members().values().stream()
        .filter(member -> !member.getFenceRequest().isEmpty())
        .map(Member::getName)
        .collect(Collectors.toSet());
  }
}
