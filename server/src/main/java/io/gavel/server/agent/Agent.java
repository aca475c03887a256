package io.gavel.server.agent;

import io.gavel.internal.ByNode;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.ReportNode;
import io.gavel.server.agent.Departure.Cause;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Proposer;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.Alarms;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Members;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Reaction;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * A node's care of itself. Each step works out what the situation allows, has the supervisor do it,
 * and proposes whatever the state does not yet say about this node.
 */
public final class Agent {

  private static final Duration STOP_RETRY = Duration.ofSeconds(10);

  private final Turn turn;
  private final Proposer proposer;
  private final OwnAlarms alarms;
  private final Admission admission;
  private final QuorumWatch quorum;
  private final Supervisor supervisor;
  private final Lease lease;
  private final Keys keys;
  private final ResourceAlarms resourceAlarms;
  private final StartPermit permit;
  private @Nullable Departure departure;
  private Moment stopAgainAt = Moment.LONG_AGO;
  private boolean everAdmitted;

  public Agent(Turn turn) {
    this.turn = turn;
    proposer = new Proposer(turn);
    alarms = new OwnAlarms(turn);
    admission = new Admission(turn);
    quorum = new QuorumWatch(turn, alarms);
    supervisor = new Supervisor(turn);
    lease = new Lease(turn, admission, alarms);
    keys = new Keys(turn, admission, alarms);
    resourceAlarms = new ResourceAlarms(turn, alarms);
    permit = new StartPermit(turn);
  }

  /** 0 while not admitted. */
  public long incarnation() {
    return admission.incarnation();
  }

  /** An incarnation that this node has ended, if nothing is active here; otherwise 0. */
  public long givenUp() {
    return !admission.admitted() && supervisor.idle() ? admission.ended() : 0;
  }

  public boolean quorumLost() {
    return quorum.lost();
  }

  public boolean departing() {
    return departure != null;
  }

  /** The cluster has been told that this daemon ends. */
  public boolean departed() {
    return departure != null && departure.announced();
  }

  public Set<String> running() {
    return Set.copyOf(supervisor.names(slot -> slot.owned() && slot.instance().running()));
  }

  public List<Alarm> alarms() {
    return alarms.all();
  }

  public void exited(String resource) {
    supervisor.exited(resource);
  }

  public void alarmChanged(Alarm alarm) {
    alarms.set(!alarm.getCleared(), alarm);
  }

  /** In maintenance nothing is stopped, so there a shutdown is a restart. */
  public void stop(boolean restart) {
    if (departure == null) {
      boolean keep = restart || turn.state().header().getMaintenance();
      turn.log(keep ? "exiting; resources keep running" : "shutting down");
      departure = new Departure(turn, keep ? Cause.RESTART : Cause.SHUTDOWN, restart);
    }
  }

  public void storageFailed(String reason) {
    turn.log("stopping everything: " + reason);
    alarms.set(
        true,
        Alarms.of(
            AlarmKind.ALARM_KIND_STORAGE_FAILED,
            Severity.SEVERITY_CRITICAL,
            turn.node(),
            turn.node() + ": " + reason));
    departure = new Departure(turn, Cause.STORAGE_FAILED, false);
  }

  public void step() {
    quorum.step();
    admission.observe();
    everAdmitted |= admission.admitted();
    if (everAdmitted && turn.member() == null && departure == null) {
      turn.log(turn.node() + " has been removed from the cluster");
      departure = new Departure(turn, Cause.REMOVED, false);
    }
    if (mustAbandon() && admission.admitted()) {
      admission.end();
    }
    supervisor.refresh(admission.current());
    lease.step(supervisor);
    resourceAlarms.step(supervisor);
    keys.step(supervisor, permit.given());
    alarms.expire();

    Orders orders = orders();
    supervisor.drive(orders);
    Member member = turn.member();
    if (member != null && admission.current() && proposer.ready()) {
      proposer.propose(
          turn.entry()
              .setNode(
                  ByNode.newBuilder().setNode(turn.node()).setIncarnation(member.getIncarnation())),
          admission.admitted() ? reports(member, orders) : requestAdmission(member));
    }
    if (departure != null) {
      departure.step(supervisor, lease);
    }
  }

  /** No quorum, no service. */
  private boolean mustAbandon() {
    if (departure != null
        && (departure.cause() == Cause.STORAGE_FAILED || departure.cause() == Cause.REMOVED)) {
      return true;
    }
    return quorum.lost()
        && turn.settings().config().getPolicy().getOnQuorumLoss() != Reaction.REACTION_FREEZE
        && !turn.state().header().getMaintenance();
  }

  private Orders orders() {
    ClusterState state = turn.state();
    Member member = turn.member();
    String halt = null;
    if (mustAbandon() || lease.expired()) {
      halt = "the node has no quorum";
    } else if (keys.missing() && !state.header().getMaintenance()) {
      halt = "the node's SCSI key is gone";
    } else if (admission.current()
        && state.policy().getOnFenceFailure() == Reaction.REACTION_STOP
        && !state.header().getMaintenance()
        && !state.unfenced().isEmpty()) {
      halt = "the cluster is disabled";
    }
    boolean supervise =
        admission.admitted()
            && departure == null
            && !state.header().getMaintenance()
            && turn.raft().quorate();
    boolean ready = member != null && member.getReport().getReady() && permit.given();
    boolean leave = departure != null && departure.cause() == Cause.SHUTDOWN;
    return new Orders(supervise, supervise && ready, halt, leave);
  }

  private List<LogRecord> requestAdmission(Member member) {
    boolean failed =
        member.getPhase() == Phase.PHASE_FENCING
            || (Members.harmless(member) && (everAdmitted || member.getAbandonedCount() > 0));
    if (failed && supervisor.stuck()) {
      // Admission would end the fence that this node needs. It returns once the stop has worked.
      if (turn.reached(stopAgainAt)) {
        stopAgainAt = turn.now().plus(STOP_RETRY);
        supervisor.slots().forEach(slot -> slot.instance().allowStopAgain());
        turn.wakeAt(turn.now());
      }
      return List.of();
    }
    boolean stopping = failed && supervisor.any(slot -> slot.instance().stopping());
    if (departed()
        || stopping
        || mustAbandon()
        || member.getFence().getInFlight()
        || !supervisor.allProbed()
        || !lease.settled()
        || lease.expired()
        || keys.busy()) {
      return List.of();
    }
    return List.of(
        admission.request(
            supervisor.names(slot -> slot.instance().active()),
            supervisor.settledRevision(),
            lease.offer()));
  }

  private List<LogRecord> reports(Member member, Orders orders) {
    List<LogRecord> records = new ArrayList<>();
    if (departure != null) {
      departure.opening(member).ifPresent(records::add);
    }
    ReportNode report =
        ReportNode.newBuilder()
            .setReady(keys.ready())
            .addAllKeys(keys.held())
            .setProbedRevision(supervisor.settledRevision())
            .addAllStrays(supervisor.names(Slot::stray))
            .addAllStuck(
                supervisor.names(slot -> slot.stray() && slot.instance().stopFailure() != null))
            .build();
    if (!report.equals(member.getReport())) {
      records.add(LogRecord.newBuilder().setReportNode(report).build());
    }
    records.addAll(supervisor.reports(orders));
    records.addAll(alarms.changes());
    if (departure != null) {
      departure.closing(supervisor).ifPresent(records::add);
    }
    return records;
  }
}
