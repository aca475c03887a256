package io.gavel.server.manager;

import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import io.gavel.server.quorum.RaftView;
import io.gavel.server.state.Alarms;
import io.gavel.server.state.Members;
import io.gavel.server.state.StartHold;
import io.gavel.v1.Alarm;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * Holds back a daemon that starts with a majority of its own. Such a quorum proves nothing: while
 * the node was away, {@code gaveld recover} may have rebuilt the cluster on any other node, even on
 * one that the stored log shows as fenced or shut down. It lasts for one run of the daemon.
 *
 * <p>Only the power or an operator can show that such a cluster is not at work. It would register a
 * preempted key again, it feeds its own watchdog, and it comes back after a reboot.
 */
public final class LoneStart {
  /** The hold is part of every cold start of a pair, so it is only a notice at first. */
  private static final Duration NOTICE_TIME = Duration.ofSeconds(20);

  private final Turn turn;
  private final PowerSurvey power;
  private final Set<String> confirmedDown = new HashSet<>();
  private Set<String> storedRequests = Set.of();
  private List<Member> missing = List.of();
  private Moment began = Moment.NEVER;
  private Moment listeningSince = Moment.NEVER;
  private boolean over;

  public LoneStart(Turn turn) {
    this.turn = turn;
    this.power = new PowerSurvey(turn);
  }

  /** A quorum that needed another node settles the matter. */
  public void raftChanged() {
    RaftView raft = turn.raft();
    over |=
        raft.quorate()
            && !(raft.leader().equals(turn.node()) && raft.peers().quorate(turn.node()::equals));
  }

  public void confirmedDown(String node) {
    if (!over) {
      confirmedDown.add(node);
    }
  }

  /** Looks at what is known of the other nodes. Only on the leader. */
  void step(Roll roll, boolean admitted, boolean stalled) {
    if (over) {
      return;
    }
    if (began.equals(Moment.NEVER)) {
      began = turn.now();
      storedRequests = fenceRequests();
    }
    listeningSince = stalled ? turn.now() : listeningSince.earlier(turn.now());
    List<Member> others = turn.state().members().values().stream().filter(this::hasData).toList();
    missing =
        others.stream()
            .filter(other -> !follows(roll, other) && !confirmedDown.contains(other.getName()))
            .toList();
    over =
        missing.isEmpty()
            || others.stream()
                .anyMatch(other -> follows(roll, other) && !turn.settings().worker(other.getName()))
            || (admitted && ranThroughout())
            || (mayFence()
                && missing.stream().allMatch(LoneStart::dealtWith)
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
    Duration timeout = turn.timings().startupTimeout();
    return listeningSince.equals(Moment.LONG_AGO)
        || (!timeout.isZero() && turn.reached(listeningSince.plus(timeout)));
  }

  /** The records that order the hold, bring its words up to date, or lift it. */
  List<LogRecord> changes() {
    return Alarms.changes(
        StartHold.in(turn.state()).stream().toList(), over ? List.of() : List.of(hold()));
  }

  private Alarm hold() {
    String names = missing.stream().map(Member::getName).collect(Collectors.joining(", "));
    boolean one = missing.size() == 1;
    String text =
        "%s has started alone, so nothing starts until %s %s known to be off"
            .formatted(turn.node(), names, one ? "answers or is" : "answer or are");
    return turn.reached(began.plus(NOTICE_TIME))
        ? StartHold.of(
            Severity.SEVERITY_CRITICAL,
            text
                + "; start gaveld there, or power %s off and run `gavel fence confirm %s`"
                    .formatted(one ? "it" : "each", one ? names : "NODE"))
        : StartHold.of(Severity.SEVERITY_INFO, text);
  }

  /** Another node that may have a copy of the log to recover from. */
  private boolean hasData(Member member) {
    return !member.getName().equals(turn.node())
        && (member.getPhase() != Phase.PHASE_JOINING
            || turn.raft().peers().contains(member.getReplicaId()));
  }

  private static boolean follows(Roll roll, Member member) {
    return roll.contact(member.getName()).filter(Contact::sharesHistory).isPresent();
  }

  private static boolean dealtWith(Member member) {
    return Members.harmless(member) || Members.fenceFailed(member);
  }

  /** All that it owns was found running, so only the daemon was away, and not the machine. */
  private boolean ranThroughout() {
    List<Resource> owned =
        turn.state().resources().values().stream()
            .filter(resource -> resource.getOwner().equals(turn.node()))
            .toList();
    return !owned.isEmpty()
        && owned.stream().allMatch(resource -> resource.getProgress() == Progress.PROGRESS_RUNNING);
  }

  private Set<String> fenceRequests() {
    return turn.state().members().values().stream()
        .filter(member -> !member.getFenceRequest().isEmpty())
        .map(Member::getName)
        .collect(Collectors.toSet());
  }
}
