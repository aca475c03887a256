package io.gavel.server.core.manager;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.TakeOffice;
import io.gavel.server.core.placement.PlacementPlan;
import io.gavel.server.core.placement.Planner;
import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.Proposer;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.ReplicatedState;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;

/**
 * One term of one node as the manager. It changes nothing itself: it proposes records, and acts on
 * the state that comes back. Pings go out at every heartbeat interval; the other duties are gone
 * through only when something has happened.
 */
public final class Manager {
  /** The last ping from the manager before this one. */
  public record Predecessor(String node, Moment lastPing) {}

  private final StepContext context;
  private final long term;
  private final boolean cold;
  private final Proposer proposer;
  private final StillManagerCheck office;
  private final Heartbeats heartbeats;
  private final LoneStartCheck loneStart;
  private final DeviceChecks checks;
  private final FenceCoordinator fences;
  private final PowerOns powerOns;
  private final FailureDetector failures;
  private final VoteReconciler votes;
  private final Handover handover;
  private final HungNodes hungNodes;
  private final Expiries expiries;
  private final ClusterAlarms alarms;
  private Optional<Predecessor> predecessor;
  private Moment heartbeatsAt = Moment.LONG_AGO;
  private Moment dutiesAt = Moment.LONG_AGO;

  /**
   * Begins a term.
   *
   * @param cold quorum has just formed, rather than passed from one manager to the next
   */
  public Manager(
      StepContext context,
      boolean cold,
      Optional<Predecessor> predecessor,
      LoneStartCheck loneStart) {
    this.context = context;
    this.term = context.raft().term();
    this.cold = cold;
    this.loneStart = loneStart;
    this.predecessor = predecessor;
    proposer = new Proposer(context);
    office = new StillManagerCheck(context);
    heartbeats = new Heartbeats(context, term);
    checks = new DeviceChecks(context, heartbeats);
    fences = new FenceCoordinator(context, term, heartbeats, checks);
    powerOns = new PowerOns(context);
    failures = new FailureDetector(context, heartbeats, fences);
    votes = new VoteReconciler(context, term, heartbeats);
    handover = new Handover(context, heartbeats);
    hungNodes = new HungNodes(context, heartbeats);
    expiries = new Expiries(context, heartbeats);
    alarms = new ClusterAlarms(context, heartbeats);
  }

  public long term() {
    return term;
  }

  public boolean inOffice() {
    return context.state().header().getTerm() == term;
  }

  /** This node, and those that have answered within the failure timeout. */
  public Set<String> heard() {
    Set<String> heard = new HashSet<>(Set.of(context.node()));
    heartbeats.livenessByNode().stream()
        .filter(liveness -> liveness.answeredWithin(context.timings().failureTimeout()))
        .forEach(liveness -> heard.add(liveness.name()));
    return heard;
  }

  /** Nodes whose daemon has answered within the failure timeout, and was not admitted then. */
  public Set<String> arriving() {
    Set<String> arriving = new HashSet<>();
    heartbeats.livenessByNode().stream()
        .filter(liveness -> liveness.answeredWithin(context.timings().failureTimeout()))
        .filter(liveness -> liveness.incarnation() == 0)
        .forEach(liveness -> arriving.add(liveness.name()));
    return arriving;
  }

  /** What its pings say to every node about hung disks. */
  public DiskNews diskNews() {
    return heartbeats.diskNews();
  }

  public void answered(String path, Heartbeat answer) {
    if (heartbeats.answered(path, answer)) {
      heartbeatsAt = Moment.LONG_AGO;
      dutiesAt = Moment.LONG_AGO;
    }
  }

  /** The replica does not lead, for now or for good. */
  public void suspend() {
    fences.cancelAll();
    powerOns.interruptAll();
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
      return context.takeWake();
    }
    if (news) {
      heartbeats.follow(context.state());
      predecessor.ifPresent(
          last ->
              heartbeats
                  .liveness(last.node())
                  .ifPresent(liveness -> liveness.silentSince(last.lastPing())));
      predecessor = Optional.empty();
    }
    boolean changed = news;
    if (news || !context.now().isBefore(heartbeatsAt)) {
      changed |= heartbeats.step(incarnation);
      heartbeatsAt = context.takeWake();
    }
    if (changed || !context.now().isBefore(dutiesAt)) {
      hungNodes.step();
      if (!context.diskHung()) {
        duties(incarnation != 0);
      }
      dutiesAt = context.takeWake();
    }
    return heartbeatsAt.earlier(dutiesAt);
  }

  private void takeOffice() {
    if (proposer.ready()) {
      List<LogRecord> records = new ArrayList<>();
      if (!context.state().founded()) {
        context
            .self()
            .founding()
            .ifPresent(
                founding -> records.add(LogRecord.newBuilder().setFoundCluster(founding).build()));
      }
      records.add(
          LogRecord.newBuilder().setTakeOffice(TakeOffice.newBuilder().setCold(cold)).build());
      loneStart.step(heartbeats, false, false);
      records.addAll(loneStart.changes());
      proposer.propose(entry(), records);
    }
  }

  private void duties(boolean admitted) {
    boolean stalled = heartbeats.takeStall();
    loneStart.step(heartbeats, admitted, stalled);
    boolean mayAct = office.sure(stalled) && admitted && loneStart.mayFence();
    Map<String, String> condemned = FailureDetector.condemned(context.state());
    powerOns.step(mayAct);
    fences.step(mayAct);
    boolean calm = calm();
    checks.step(admitted && calm);

    Optional<Member> successor = handover.successor(admitted, calm && recovered(), condemned);
    Member self = Objects.requireNonNullElse(context.member(), Member.getDefaultInstance());
    boolean staying = admitted && self.getPhase() == Phase.PHASE_ONLINE;
    if (successor.isPresent() && !votes.busy() && !(staying && fences.busy())) {
      handover.handTo(successor.get());
    } else if (!handover.busy() && context.member() != null) {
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
    records.addAll(hungNodes.alarmChanges());
    records.addAll(verdicts);
    List<LogRecord> endings = fences.endings();
    records.addAll(endings);
    records.addAll(powerOns.records(endings));
    if (admitted && (self.getAwaited() || self.getSuspect())) {
      records.add(FailureDetector.heard(self));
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
    ReplicatedState next =
        records.isEmpty()
            ? context.state()
            : context.state().apply(entry().addAllRecords(records).build(), term).state();
    if (heartbeats.allAccountedFor(next)) {
      PlacementPlan plan = Planner.plan(next);
      records.addAll(plan.records());
      records.addAll(expiries.due(next, plan));
      records.addAll(votes.notes());
      records.addAll(alarms.changes(next, plan, votes.settled()));
    }
  }

  /** No node is being looked for or fenced for the first time. */
  private boolean calm() {
    return heartbeats.allAccountedFor(context.state())
        && context.state().members().values().stream()
            .noneMatch(
                member ->
                    member.getSuspect()
                        || (member.getFence().getInFlight() && !member.getFence().getFailed()));
  }

  private boolean recovered() {
    return votes.settled() && !context.state().failingOver();
  }

  private Entry.Builder entry() {
    return context.entry().setManager(ByManager.newBuilder().setNode(context.node()).setTerm(term));
  }
}
