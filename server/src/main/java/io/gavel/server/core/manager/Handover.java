package io.gavel.server.core.manager;

import io.gavel.internal.AbandonHandover;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Members;
import io.gavel.v1.ManagerPreference;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;

/** Decides when the manager's role should go to another node, and to which. */
final class Handover {
  private static final Duration RETRY = Duration.ofMillis(500);
  private static final int MAX_ASKED_TRIES = 5;
  private static final Comparator<Member> OLDEST_FIRST =
      Comparator.comparingLong((Member member) -> member.getAdmission().getStartedMillis())
          .thenComparing(Member::getName);

  private final StepContext context;
  private final Heartbeats heartbeats;
  private boolean busy;
  private int failures;
  private int failuresWhenAsked;
  private Moment retryAt = Moment.LONG_AGO;
  private Moment admittedAt;
  private boolean wasAdmitted;

  Handover(StepContext context, Heartbeats heartbeats) {
    this.context = context;
    this.heartbeats = heartbeats;
    this.admittedAt = context.now();
  }

  boolean busy() {
    return busy;
  }

  /**
   * The node that should have the role instead, if there is one.
   *
   * @param calm no recovery is under way
   */
  Optional<Member> successor(boolean admitted, boolean calm, Map<String, String> condemned) {
    admittedAt = admitted || wasAdmitted ? context.now() : admittedAt;
    wasAdmitted = admitted;
    Member self = Objects.requireNonNullElse(context.member(), Member.getDefaultInstance());
    List<Member> able =
        heartbeats.livenessByNode().stream()
            .filter(liveness -> liveness.standing() == NodeLiveness.Standing.IN_SERVICE)
            .map(NodeLiveness::member)
            .filter(member -> member.getPhase() == Phase.PHASE_ONLINE && !member.getAwaited())
            .filter(member -> !condemned.containsKey(member.getName()))
            .filter(
                member ->
                    !context.settings().worker(member.getName())
                        && context.raft().peers().contains(member.getReplicaId()))
            .sorted(OLDEST_FIRST)
            .toList();
    List<Member> willing = able.stream().filter(this::willing).toList();

    boolean unable =
        (self.getPhase() != Phase.PHASE_ONLINE && self.getPhase() != Phase.PHASE_FOUNDER)
            || condemned.containsKey(context.node())
            || (!admitted && context.reached(admittedAt.plus(context.timings().failureTimeout())));
    if (unable || self.getRemoving()) {
      return next(
          willing.isEmpty()
              ? able.stream().filter(member -> !member.getRemoving()).toList()
              : willing);
    }
    if (self.getDrained() || context.settings().witness(context.node())) {
      return next(willing);
    }
    String asked = context.state().header().getNextManager();
    if (!asked.isEmpty()) {
      return willing.stream().filter(member -> member.getName().equals(asked)).findFirst();
    }
    if (calm
        && context.state().policy().getManagerPreference()
            == ManagerPreference.MANAGER_PREFERENCE_OLDEST) {
      return willing.stream().findFirst().filter(oldest -> OLDEST_FIRST.compare(oldest, self) < 0);
    }
    return Optional.empty();
  }

  void handTo(Member successor) {
    if (!busy && context.reached(retryAt)) {
      busy = true;
      context.ask(
          id -> new Action.HandOver(id, successor.getReplicaId()),
          done -> {
            busy = false;
            retryAt = context.now().plus(RETRY);
            if (!done.succeeded()) {
              failures++;
              context.log(
                  "could not hand the manager's role to "
                      + successor.getName()
                      + ": "
                      + done.detail());
            }
          });
    }
  }

  /** Gives up an operator's handover that cannot be done, so that it does not happen later. */
  List<LogRecord> notes() {
    String asked = context.state().header().getNextManager();
    if (asked.isEmpty()) {
      failuresWhenAsked = failures;
      return List.of();
    }
    boolean possible =
        heartbeats
            .liveness(asked)
            .filter(liveness -> !liveness.standing().silent() && willing(liveness.member()))
            .isPresent();
    return possible && failures - failuresWhenAsked < MAX_ASKED_TRIES
        ? List.of()
        : List.of(
            LogRecord.newBuilder()
                .setAbandonHandover(AbandonHandover.getDefaultInstance())
                .build());
  }

  private boolean willing(Member member) {
    return Members.unavailable(member).isEmpty() && !context.settings().witness(member.getName());
  }

  private Optional<Member> next(List<Member> members) {
    return members.isEmpty()
        ? Optional.empty()
        : Optional.of(members.get(failures % members.size()));
  }
}
