package io.gavel.server.core.node;

import io.gavel.internal.ByNode;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.ReportNode;
import io.gavel.server.core.node.DaemonExit.Cause;
import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.Proposer;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Reaction;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A node's care of itself. Each step works out what the situation allows, has the supervisor do it,
 * and proposes whatever the state does not yet say about this node.
 */
public final class NodeController {

  private static final Duration STOP_RETRY = Duration.ofSeconds(10);

  private final StepContext context;
  private final Proposer proposer;
  private final NodeAlarms alarms;
  private final Admission admission;
  private final HungDisk disk;
  private final QuorumWatch quorum;
  private final ResourceSupervisor supervisor;
  private final WatchdogLease lease;
  private final Unfencing unfencing;
  private final ResourceAlarms resourceAlarms;
  private final StartPermit permit;
  private @Nullable DaemonExit daemonExit;
  private Moment stopAgainAt = Moment.LONG_AGO;
  private boolean everAdmitted;
  private boolean waitingToReport;

  public NodeController(StepContext context) {
    this.context = context;
    proposer = new Proposer(context);
    alarms = new NodeAlarms(context);
    admission = new Admission(context);
    disk = new HungDisk(context, alarms);
    quorum = new QuorumWatch(context, alarms);
    supervisor = new ResourceSupervisor(context);
    lease = new WatchdogLease(context, admission, alarms);
    unfencing = new Unfencing(context, admission, alarms);
    resourceAlarms = new ResourceAlarms(context, alarms);
    permit = new StartPermit(context);
  }

  /** 0 while not admitted. */
  public long incarnation() {
    return admission.incarnation();
  }

  /** An incarnation that this node has ended, if nothing is active here; otherwise 0. */
  public long givenUp() {
    return !admission.admitted() && supervisor.idle() ? admission.ended() : 0;
  }

  /** It has quorum or, while its disk hangs, the manager's leave to go on. */
  public boolean inTouch() {
    return disk.inTouch();
  }

  /** What the manager is to know about this node's disk. */
  public DiskNews diskNews() {
    return new DiskNews(context.diskHung(), waitingToReport, false, false);
  }

  /** Takes the manager's word about hung disks, and tells whether a step is due. */
  public boolean managerSays(String manager, DiskNews news) {
    return disk.managerSays(manager, news);
  }

  public boolean quorumLost() {
    return quorum.lost();
  }

  public boolean departing() {
    return daemonExit != null;
  }

  /** The cluster has been told that this daemon ends. */
  public boolean departed() {
    return daemonExit != null && daemonExit.announced();
  }

  public Set<String> running() {
    return Set.copyOf(supervisor.names(LocalResource::serves));
  }

  /** As {@link #running}, without the resources that are only presumed to. */
  public Set<String> seenRunning() {
    return Set.copyOf(
        supervisor.names(local -> local.serves() && local.localParts().unknown() == null));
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
    if (daemonExit == null) {
      boolean keep = restart || context.state().header().getMaintenance();
      context.log(keep ? "exiting; resources keep running" : "shutting down");
      daemonExit = new DaemonExit(context, keep ? Cause.RESTART : Cause.SHUTDOWN, restart);
    }
  }

  public void storageFailed(String reason) {
    context.log("stopping everything: " + reason);
    alarms.set(
        true,
        Alarms.of(
            AlarmKind.ALARM_KIND_STORAGE_FAILED,
            Severity.SEVERITY_CRITICAL,
            context.node(),
            context.node() + ": " + reason));
    daemonExit = new DaemonExit(context, Cause.STORAGE_FAILED, false);
  }

  /** {@code arriving} names the nodes that answer this one as the manager, and are not admitted. */
  public void step(Supplier<Set<String>> arriving) {
    disk.step();
    quorum.step(disk.inTouch());
    admission.observe();
    everAdmitted |= admission.admitted();
    if (everAdmitted && context.member() == null && daemonExit == null) {
      context.log(context.node() + " has been removed from the cluster");
      daemonExit = new DaemonExit(context, Cause.REMOVED, false);
    }
    if (mustAbandon() && admission.admitted()) {
      admission.end();
    }
    supervisor.refresh(admission.current());
    lease.step(supervisor);
    resourceAlarms.step(supervisor);
    unfencing.step(supervisor, permit.given());
    alarms.expire();

    AllowedWork allowed = allowed();
    supervisor.drive(allowed);
    Member member = context.member();
    waitingToReport =
        context.diskHung()
            && member != null
            && admission.admitted()
            && !reports(member, allowed).stream().allMatch(LogRecord::hasSetAlarm);
    if (member != null && admission.current() && proposer.ready()) {
      proposer.propose(
          context
              .entry()
              .setNode(
                  ByNode.newBuilder()
                      .setNode(context.node())
                      .setIncarnation(member.getIncarnation())),
          admission.admitted() ? reports(member, allowed) : requestAdmission(member));
    }
    if (daemonExit != null) {
      daemonExit.step(supervisor, lease, admission, arriving.get());
    }
  }

  /** No quorum, no service. */
  private boolean mustAbandon() {
    if (daemonExit != null
        && (daemonExit.cause() == Cause.STORAGE_FAILED || daemonExit.cause() == Cause.REMOVED)) {
      return true;
    }
    // It cannot record a clean exit, but it can still say in its answers that all has stopped.
    if (daemonExit != null && daemonExit.cause() == Cause.SHUTDOWN && context.diskHung()) {
      return true;
    }
    return quorum.lost()
        && context.settings().config().getPolicy().getOnQuorumLoss() != Reaction.REACTION_FREEZE
        && !context.state().header().getMaintenance();
  }

  private AllowedWork allowed() {
    ReplicatedState state = context.state();
    String halt = null;
    if (mustAbandon() || lease.expired()) {
      halt = "the node has no quorum";
    } else if (lease.denied()) {
      halt = "the node is being fenced";
    } else if (unfencing.shutOut().isPresent() && !state.header().getMaintenance()) {
      halt = unfencing.shutOut().get();
    } else if (admission.current()
        && state.policy().getOnFenceFailure() == Reaction.REACTION_STOP
        && !state.header().getMaintenance()
        && !state.unfenced().isEmpty()) {
      halt = "the cluster is disabled";
    }
    boolean supervise =
        admission.admitted()
            && daemonExit == null
            && !state.header().getMaintenance()
            && disk.inTouch();
    // With a hung disk only the manager knows that its state is the latest.
    boolean informed = !context.diskHung() || context.raft().leading();
    boolean ready = unfencing.cleared() && permit.given() && informed;
    boolean leave = daemonExit != null && daemonExit.cause() == Cause.SHUTDOWN;
    return new AllowedWork(supervise, supervise && ready, halt, leave);
  }

  private List<LogRecord> requestAdmission(Member member) {
    boolean failed =
        member.getPhase() == Phase.PHASE_FENCING
            || (Members.harmless(member) && (everAdmitted || member.getAbandonedCount() > 0));
    if ((failed || !lease.settled()) && supervisor.stuck()) {
      // Admission would end the fence that this node needs, and a fenced node gets no lease while
      // anything is active. It returns once the stop has worked.
      if (context.reached(stopAgainAt)) {
        stopAgainAt = context.now().plus(STOP_RETRY);
        supervisor.locals().forEach(local -> local.localParts().allowStopAgain());
        context.wakeAt(context.now());
      }
      return List.of();
    }
    boolean stopping =
        failed
            && supervisor.any(
                local -> local.localParts().stopping() || local.holds().awaitsFence());
    if (departed()
        || stopping
        || mustAbandon()
        || member.getFence().getInFlight()
        || !supervisor.allProbed()
        || !lease.settled()
        || lease.expired()
        || unfencing.busy()) {
      return List.of();
    }
    return List.of(
        admission.request(
            supervisor.names(local -> local.localParts().active()),
            supervisor.names(local -> local.localParts().roles().perhapsPromoted()),
            supervisor.settledRevision(),
            lease.offer()));
  }

  private List<LogRecord> reports(Member member, AllowedWork allowed) {
    List<LogRecord> records = new ArrayList<>();
    if (daemonExit != null) {
      daemonExit.opening(member).ifPresent(records::add);
    }
    ReportNode report =
        unfencing
            .report()
            .setProbedRevision(supervisor.settledRevision())
            .addAllStrays(supervisor.names(LocalResource::stray))
            .putAllHeldOut(supervisor.heldOut())
            .addAllStuck(
                supervisor.names(
                    local -> local.stray() && local.localParts().stopFailure() != null))
            .build();
    if (!report.equals(member.getReport())) {
      records.add(LogRecord.newBuilder().setReportNode(report).build());
    }
    records.addAll(supervisor.reports(allowed));
    records.addAll(alarms.changes());
    if (daemonExit != null) {
      daemonExit.closing(supervisor).ifPresent(records::add);
    }
    return records;
  }
}
