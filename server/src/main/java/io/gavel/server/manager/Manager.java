package io.gavel.server.manager;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.TakeOffice;
import io.gavel.server.placement.Plan;
import io.gavel.server.placement.Planner;
import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Proposer;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ClusterState;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;

/**
 * One term of one node as the manager. It changes nothing itself: it proposes records, and acts on
 * the state that comes back. The roll is called at every heartbeat; the other duties are gone
 * through only when something has happened.
 */
public final class Manager {
  /** The last ping from the manager before this one. */
  public record Predecessor(String node, Moment lastPing) {}

  private final Turn turn;
  private final long term;
  private final boolean cold;
  private final Proposer proposer;
  private final OfficeCheck office;
  private final Roll roll;
  private final LoneStart loneStart;
  private final DeviceChecks checks;
  private final Fences fences;
  private final Failures failures;
  private final VoteKeeper votes;
  private final Handover handover;
  private final Chores chores;
  private final AlarmRules alarms;
  private Optional<Predecessor> predecessor;
  private Moment rollAt = Moment.LONG_AGO;
  private Moment dutiesAt = Moment.LONG_AGO;

  /**
   * Begins a term.
   *
   * @param cold quorum has just formed, rather than passed from one manager to the next
   */
  public Manager(Turn turn, boolean cold, Optional<Predecessor> predecessor, LoneStart loneStart) {
    this.turn = turn;
    this.term = turn.raft().term();
    this.cold = cold;
    this.loneStart = loneStart;
    this.predecessor = predecessor;
    proposer = new Proposer(turn);
    office = new OfficeCheck(turn);
    roll = new Roll(turn, term);
    checks = new DeviceChecks(turn, roll);
    fences = new Fences(turn, term, roll, checks);
    failures = new Failures(turn, roll, fences);
    votes = new VoteKeeper(turn, term, roll);
    handover = new Handover(turn, roll);
    chores = new Chores(turn, roll);
    alarms = new AlarmRules(turn, roll);
  }

  public long term() {
    return term;
  }

  public boolean inOffice() {
    return turn.state().header().getTerm() == term;
  }

  /** This node, and those that have answered within the failure timeout. */
  public Set<String> heard() {
    Set<String> heard = new HashSet<>(Set.of(turn.node()));
    roll.contacts().stream()
        .filter(contact -> contact.answeredWithin(turn.timings().failureTimeout()))
        .forEach(contact -> heard.add(contact.name()));
    return heard;
  }

  public void answered(String path, Heartbeat answer) {
    if (roll.answered(path, answer)) {
      rollAt = Moment.LONG_AGO;
      dutiesAt = Moment.LONG_AGO;
    }
  }

  /** The replica does not lead, for now or for good. */
  public void suspend() {
    fences.cancelAll();
  }

  /**
   * Does what is due, and returns when it next has to be called.
   *
   * @param incarnation this node's, or 0 while it is not admitted
   * @param news something other than a heartbeat has happened
   */
  public Moment step(long incarnation, boolean news) {
    if (!inOffice()) {
      takeOffice();
      return turn.takeWake();
    }
    if (news) {
      roll.follow(turn.state());
      predecessor.ifPresent(
          last ->
              roll.contact(last.node()).ifPresent(contact -> contact.silentSince(last.lastPing())));
      predecessor = Optional.empty();
    }
    boolean changed = news;
    if (news || !turn.now().isBefore(rollAt)) {
      changed |= roll.step(incarnation);
      rollAt = turn.takeWake();
    }
    if (changed || !turn.now().isBefore(dutiesAt)) {
      duties(incarnation != 0);
      dutiesAt = turn.takeWake();
    }
    return rollAt.earlier(dutiesAt);
  }

  private void takeOffice() {
    if (proposer.ready()) {
      List<LogRecord> records = new ArrayList<>();
      if (!turn.state().founded()) {
        turn.self()
            .founding()
            .ifPresent(
                founding -> records.add(LogRecord.newBuilder().setFoundCluster(founding).build()));
      }
      records.add(
          LogRecord.newBuilder().setTakeOffice(TakeOffice.newBuilder().setCold(cold)).build());
      loneStart.step(roll, false, false);
      records.addAll(loneStart.changes());
      proposer.propose(entry(), records);
    }
  }

  private void duties(boolean admitted) {
    boolean stalled = roll.takeStall();
    loneStart.step(roll, admitted, stalled);
    boolean mayAct = office.sure(stalled) && admitted && loneStart.mayFence();
    Map<String, String> condemned = Failures.condemned(turn.state());
    fences.step(mayAct);
    boolean calm = calm();
    checks.step(admitted && calm);

    Optional<Member> successor = handover.successor(admitted, calm && recovered(), condemned);
    Member self = Objects.requireNonNullElse(turn.member(), Member.getDefaultInstance());
    boolean staying = admitted && self.getPhase() == Phase.PHASE_ONLINE;
    if (successor.isPresent() && !votes.busy() && !(staying && fences.busy())) {
      handover.handTo(successor.get());
    } else if (!handover.busy() && turn.member() != null) {
      // A node that was removed or replaced can still be elected. It only hands the role on.
      votes.step();
    }

    List<LogRecord> records = failures.suspicions();
    List<LogRecord> verdicts = mayAct ? failures.verdicts(condemned) : List.of();
    if (!proposer.ready()) {
      return;
    }
    records.addAll(loneStart.changes());
    records.addAll(checks.notes());
    records.addAll(verdicts);
    records.addAll(fences.endings());
    if (admitted && (self.getAwaited() || self.getSuspect())) {
      records.add(Failures.heard(self));
    }
    // An intent goes alone, because the fence is waiting for it.
    if (admitted && verdicts.stream().noneMatch(LogRecord::hasBeginFence)) {
      plan(records);
    }
    records.addAll(handover.notes());
    proposer.propose(entry(), records);
  }

  /** Plans on the state as these records will leave it, so "fenced" commits with the new owners. */
  private void plan(List<LogRecord> records) {
    ClusterState next =
        records.isEmpty()
            ? turn.state()
            : turn.state().apply(entry().addAllRecords(records).build(), term).state();
    if (roll.called(next)) {
      Plan plan = Planner.plan(next);
      records.addAll(plan.records());
      records.addAll(chores.due(next, plan));
      records.addAll(votes.notes());
      records.addAll(alarms.changes(next, plan, votes.settled()));
    }
  }

  /** No node is being looked for or fenced for the first time. */
  private boolean calm() {
    return roll.called(turn.state())
        && turn.state().members().values().stream()
            .noneMatch(
                member ->
                    member.getSuspect()
                        || (member.getFence().getInFlight() && !member.getFence().getFailed()));
  }

  private boolean recovered() {
    return votes.settled() && !turn.state().failingOver();
  }

  private Entry.Builder entry() {
    return turn.entry().setManager(ByManager.newBuilder().setNode(turn.node()).setTerm(term));
  }
}
