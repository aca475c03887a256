package io.gavel.server.core.manager;

import io.gavel.config.Timings;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** What the manager has heard from one node. */
final class NodeLiveness {
  static final int MISSED_FOR_SUSPICION = 3;
  private static final int ASKS_BEFORE_FAILURE = 3;

  /** What that amounts to. */
  enum Standing {
    /** It has not answered this manager yet. */
    CALLED,
    /** It answers, is admitted and has quorum. */
    IN_SERVICE,
    /** It answers, but is not admitted or has no quorum. */
    OUT_OF_SERVICE,
    /** Out of service, and says that it has stopped everything. */
    GAVE_UP,
    /** Out of service for too long. */
    OVERDUE,
    SUSPECT,
    /** Silent for too long. */
    FAILED;

    boolean silent() {
      return this == SUSPECT || this == FAILED;
    }
  }

  private final StepContext context;
  private Member member;
  private List<String> paths = List.of();
  private final Map<String, Long> sequenceOn = new HashMap<>();
  private final Map<String, Moment> heardOn = new HashMap<>();
  private final Set<String> lostPaths = new TreeSet<>();
  private @Nullable Heartbeat last;
  private Standing standing = Standing.CALLED;
  private Moment heard;
  private Moment inService;
  private Moment listeningSince;
  private Moment answeringSince = Moment.LONG_AGO;
  private Moment suspectSince = Moment.NEVER;
  private Moment lastMissed = Moment.LONG_AGO;
  private int unanswered;
  private int asks;
  private boolean excused;

  NodeLiveness(StepContext context, Member member) {
    this.context = context;
    this.member = member;
    heard = context.now();
    inService = context.now();
    listeningSince = context.now();
  }

  Member member() {
    return member;
  }

  String name() {
    return member.getName();
  }

  List<String> paths() {
    return paths;
  }

  Standing standing() {
    return standing;
  }

  Moment suspectSince() {
    return suspectSince;
  }

  Duration silence() {
    return context.now().since(heard);
  }

  boolean everAnswered() {
    return last != null;
  }

  /** It has answered this manager, and is not silent now. */
  boolean answers() {
    return last != null && !standing.silent();
  }

  /** It answers, and its replica follows the manager, so its vote can be counted on. */
  boolean supports() {
    return last != null && !standing.silent() && last.quorate();
  }

  /**
   * It follows this manager's log, and not that of a recovered cluster. Release 0.1.0 states no
   * generation, so there it takes an incarnation that this log has admitted.
   */
  boolean sharesHistory() {
    return last != null && supports() && (last.generation() != Heartbeat.UNSTATED || serving(last));
  }

  /** It answers, and says that its disk hangs. */
  boolean diskHangs() {
    return last != null && answers() && last.disk().hung();
  }

  boolean waitingToReport() {
    return last != null && last.disk().waiting();
  }

  boolean excused() {
    return excused;
  }

  /** The time for which a node is excused does not count as time out of service. */
  void excuse(boolean on) {
    excused = on;
  }

  boolean answeredWithin(Duration time) {
    return last != null && silence().compareTo(time) < 0;
  }

  /** Whether it has answered a ping later than that one, so was alive after that one was sent. */
  boolean answeredAfter(long sequence) {
    return last != null && last.sequence() - sequence > 0;
  }

  /** The incarnation in its last answer, or 0. */
  long incarnation() {
    return last == null ? 0 : last.incarnation();
  }

  /** Paths that have been silent for the failure timeout while another was not. */
  Set<String> lostPaths() {
    return lostPaths;
  }

  boolean heardOn(String path) {
    return heardOn.containsKey(path) && !lostPaths.contains(path);
  }

  void update(Member latest) {
    if (latest.getIncarnation() != member.getIncarnation()
        || (latest.getPhase() == Phase.PHASE_RESTARTING
            && member.getPhase() != Phase.PHASE_RESTARTING)) {
      startAfresh();
      unanswered = 0;
    }
    member = latest;
    paths = context.settings().paths(context.node(), name());
  }

  /** The node was the last manager, and its last ping came then. */
  void silentSince(Moment ping) {
    heard = ping;
    lastMissed =
        ping.plus(context.timings().heartbeatInterval().multipliedBy(MISSED_FOR_SUSPICION));
    unanswered = MISSED_FOR_SUSPICION;
  }

  /** Its allowances begin again. If it is silent, it stays suspect until it answers. */
  void startAfresh() {
    heard = context.now();
    inService = context.now();
    listeningSince = context.now();
    suspectSince = Moment.NEVER;
    unanswered = standing.silent() ? unanswered : 0;
  }

  void pinged() {
    if (unanswered < MISSED_FOR_SUSPICION && ++unanswered == MISSED_FOR_SUSPICION) {
      lastMissed = context.now();
    }
    asks = Math.min(asks + 1, ASKS_BEFORE_FAILURE);
  }

  /** Takes an answer unless it is old or repeated, and tells whether it may be news. */
  boolean answered(String path, Heartbeat answer) {
    Long previous = sequenceOn.get(path);
    if (!paths.contains(path) || (previous != null && answer.sequence() - previous <= 0)) {
      return false;
    }
    sequenceOn.put(path, answer.sequence());
    boolean news = heardOn.put(path, context.now()) == null;
    news |= lostPaths.remove(path);
    if (last == null || answer.sequence() - last.sequence() > 0) {
      news |=
          last == null
              || standing.silent()
              || last.quorate() != answer.quorate()
              || last.incarnation() != answer.incarnation()
              || last.givenUp() != answer.givenUp()
              || !last.disk().equals(answer.disk());
      answeringSince = last == null || standing.silent() ? context.now() : answeringSince;
      last = answer;
      heard = context.now();
      unanswered = 0;
      suspectSince = Moment.NEVER;
      inService = serving(answer) || excused ? heard : inService;
    }
    return news;
  }

  /** Works out its standing, and tells whether anything has changed. */
  boolean review(Timings timings) {
    Standing before = standing;

    standing = silent(timings) ? whileSilent(timings) : whileAnswering(timings);
    boolean pathsChanged = paths.size() > 1 && !standing.silent() && reviewPaths(timings);
    return standing != before || pathsChanged;
  }

  /** While the whole node was silent, no path was to blame. */
  private boolean reviewPaths(Timings timings) {
    boolean changed = false;
    for (String path : paths) {
      Moment on = heardOn.getOrDefault(path, listeningSince).later(listeningSince);
      if (on.later(answeringSince).plus(timings.failureTimeout()).isBefore(heard)) {
        changed |= lostPaths.add(path);
      }
    }
    return changed;
  }

  private boolean silent(Timings timings) {
    // The last of the missed heartbeats gets a quarter of an interval to be answered.
    return unanswered >= MISSED_FOR_SUSPICION
        && context.reached(lastMissed.plus(timings.heartbeatInterval().dividedBy(4)));
  }

  private Standing whileSilent(Timings timings) {
    if (suspectSince.equals(Moment.NEVER)) {
      suspectSince = context.now();
      asks = 0;
    }
    Moment asked =
        suspectSince.plus(timings.heartbeatInterval().multipliedBy(ASKS_BEFORE_FAILURE + 1));
    boolean failed =
        asks >= ASKS_BEFORE_FAILURE
            && context.reached(deadline(heard, timings.failureTimeout(), timings).later(asked));
    return failed ? Standing.FAILED : Standing.SUSPECT;
  }

  private Standing whileAnswering(Timings timings) {
    if (last == null) {
      return Standing.CALLED;
    }
    if (serving(last)) {
      return Standing.IN_SERVICE;
    }
    // A node that has not yet noticed the end of an election looks the same, for a moment.
    if (!last.quorate()
        && last.givenUp() != 0
        && last.givenUp() == member.getIncarnation()
        && context.state().probedSinceMaintenance(member)
        && context.reached(inService.plus(timings.failureTimeout()))) {
      return Standing.GAVE_UP;
    }
    return context.reached(deadline(inService, timings.isolationTimeout(), timings))
        ? Standing.OVERDUE
        : Standing.OUT_OF_SERVICE;
  }

  /** A node that is awaited or restarting has longer. */
  private Moment deadline(Moment from, Duration usual, Timings timings) {
    Moment deadline = from.plus(usual);
    if (member.getAwaited()) {
      return timings.startupTimeout().isZero()
          ? Moment.NEVER
          : deadline.later(listeningSince.plus(timings.startupTimeout()));
    }
    return member.getPhase() == Phase.PHASE_RESTARTING
        ? deadline.later(listeningSince.plus(timings.restartTimeout()))
        : deadline;
  }

  private boolean serving(Heartbeat answer) {
    return answer.quorate()
        && answer.incarnation() != 0
        && answer.incarnation() == member.getIncarnation();
  }
}
