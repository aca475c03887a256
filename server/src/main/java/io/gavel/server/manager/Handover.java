package io.gavel.server.manager;

import io.gavel.internal.AbandonHandover;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.Members;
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

  private final Turn turn;
  private final Roll roll;
  private boolean busy;
  private int failures;
  private int failuresWhenAsked;
  private Moment retryAt = Moment.LONG_AGO;
  private Moment admittedAt;
  private boolean wasAdmitted;

  Handover(Turn turn, Roll roll) {
    this.turn = turn;
    this.roll = roll;
    this.admittedAt = turn.now();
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
    admittedAt = admitted || wasAdmitted ? turn.now() : admittedAt;
    wasAdmitted = admitted;
    Member self = Objects.requireNonNullElse(turn.member(), Member.getDefaultInstance());
    List<Member> able =
        roll.contacts().stream()
            .filter(contact -> contact.standing() == Contact.Standing.IN_SERVICE)
            .map(Contact::member)
            .filter(member -> member.getPhase() == Phase.PHASE_ONLINE && !member.getAwaited())
            .filter(member -> !condemned.containsKey(member.getName()))
            .filter(
                member ->
                    !turn.settings().worker(member.getName())
                        && turn.raft().peers().contains(member.getReplicaId()))
            .sorted(OLDEST_FIRST)
            .toList();
    List<Member> willing = able.stream().filter(this::willing).toList();

    boolean unable =
        (self.getPhase() != Phase.PHASE_ONLINE && self.getPhase() != Phase.PHASE_FOUNDER)
            || condemned.containsKey(turn.node())
            || (!admitted && turn.reached(admittedAt.plus(turn.timings().failureTimeout())));
    if (unable || self.getRemoving()) {
      return next(
          willing.isEmpty()
              ? able.stream().filter(member -> !member.getRemoving()).toList()
              : willing);
    }
    if (self.getDrained() || turn.settings().witness(turn.node())) {
      return next(willing);
    }
    String asked = turn.state().header().getNextManager();
    if (!asked.isEmpty()) {
      return willing.stream().filter(member -> member.getName().equals(asked)).findFirst();
    }
    if (calm
        && turn.state().policy().getManagerPreference()
            == ManagerPreference.MANAGER_PREFERENCE_OLDEST) {
      return willing.stream().findFirst().filter(oldest -> OLDEST_FIRST.compare(oldest, self) < 0);
    }
    return Optional.empty();
  }

  void handTo(Member successor) {
    if (!busy && turn.reached(retryAt)) {
      busy = true;
      turn.ask(
          id -> new Action.HandOver(id, successor.getReplicaId()),
          done -> {
            busy = false;
            retryAt = turn.now().plus(RETRY);
            if (!done.succeeded()) {
              failures++;
              turn.log(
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
    String asked = turn.state().header().getNextManager();
    if (asked.isEmpty()) {
      failuresWhenAsked = failures;
      return List.of();
    }
    boolean possible =
        roll.contact(asked)
            .filter(contact -> !contact.standing().silent() && willing(contact.member()))
            .isPresent();
    return possible && failures - failuresWhenAsked < MAX_ASKED_TRIES
        ? List.of()
        : List.of(
            LogRecord.newBuilder()
                .setAbandonHandover(AbandonHandover.getDefaultInstance())
                .build());
  }

  private boolean willing(Member member) {
    return Members.unavailable(member).isEmpty() && !turn.settings().witness(member.getName());
  }

  private Optional<Member> next(List<Member> members) {
    return members.isEmpty()
        ? Optional.empty()
        : Optional.of(members.get(failures % members.size()));
  }
}
