package io.gavel.server.core.manager;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Reaction;
import java.util.ArrayList;
import java.util.List;

/**
 * Deals with nodes whose disks hang. Such a node is excused, and keeps its resources, while neither
 * it nor the cluster waits for the other. Otherwise it counts as cut off: it stops everything and
 * says so, or is fenced.
 */
final class HungNodes {
  private final StepContext context;
  private final Heartbeats heartbeats;

  HungNodes(StepContext context, Heartbeats heartbeats) {
    this.context = context;
    this.heartbeats = heartbeats;
  }

  /** Settles what the next pings say. */
  void step() {
    boolean anyHung =
        context.diskHung()
            || heartbeats.livenessByNode().stream().anyMatch(NodeLiveness::diskHangs);
    boolean blocked = anyHung && !context.raft().peers().quorate(this::stores);
    heartbeats.announce(new DiskNews(context.diskHung(), false, false, blocked));
    // While nothing can be committed or moved, nothing is gained by stopping anything.
    boolean standstill = blocked || context.state().header().getMaintenance();
    for (NodeLiveness liveness : heartbeats.livenessByNode()) {
      Member member = liveness.member();
      liveness.excuse(
          liveness.diskHangs()
              && Members.admitted(member)
              && liveness.incarnation() == member.getIncarnation()
              && (standstill || (!liveness.waitingToReport() && !waitedFor(member))));
    }
  }

  /** The records that set and clear the alarms, which also keep grants away from those nodes. */
  List<LogRecord> alarmChanges() {
    ReplicatedState state = context.state();
    List<Alarm> wanted = new ArrayList<>();
    for (NodeLiveness liveness : heartbeats.livenessByNode()) {
      String name = liveness.name();
      boolean hangs =
          liveness.answers()
              ? liveness.diskHangs()
              : Alarms.diskHangs(state, name) && !Members.harmless(liveness.member());
      if (hangs) {
        wanted.add(
            Alarms.stalled(
                name, "the disk of " + name + " hangs; it gets no resources and does not vote"));
      }
    }
    wanted.removeIf(alarm -> !Formats.writable(state, alarm));
    List<Alarm> standing = Alarms.raisedBy(state, "");
    standing.removeIf(alarm -> !raises(alarm));
    return Alarms.changes(standing, wanted);
  }

  static boolean raises(Alarm alarm) {
    return alarm.getKind() == AlarmKind.ALARM_KIND_NODE_STALLED;
  }

  private boolean stores(String node) {
    if (context.diskHung()) {
      return !node.equals(context.node()) && heartbeats.supports(node);
    }
    // A node that a new manager has yet to hear from is no cause for alarm.
    return heartbeats
        .liveness(node)
        .filter(other -> other.diskHangs() || other.standing().silent())
        .isEmpty();
  }

  /** The state holds something that the node has to act on. */
  private boolean waitedFor(Member member) {
    ReplicatedState state = context.state();
    if (member.getPhase() != Phase.PHASE_ONLINE
        || member.getAwaited()
        || member.getRemoving()
        || member.getReport().getStraysCount() > 0
        || !state.probedSinceMaintenance(member)
        || (state.policy().getOnFenceFailure() == Reaction.REACTION_STOP
            && !state.unfenced().isEmpty())) {
      return true;
    }
    for (Resource resource : state.resources().values()) {
      if (resource.getPartsRevision() > member.getReport().getProbedRevision()
          && !state.index().witness(member.getName())) {
        return true;
      }
      if (resource.getOwner().equals(member.getName()) && !atRest(resource)) {
        return true;
      }
      if (resource.containsShares(member.getName())
          && (!atRest(Grants.share(resource, member.getName()))
              || (resource.hasPlan() && InstanceSettings.notifies(resource.getConfig()))
              || (resource.getConfig().getPromote() && resource.getOwner().isEmpty()))) {
        return true;
      }
    }
    return false;
  }

  private boolean atRest(Resource resource) {
    return running(resource)
        && !resource.getRecalled()
        && !resource.hasGrantedConfig()
        && resource.getConfig().getAfterList().stream()
            .map(
                name ->
                    context.state().resources().getOrDefault(name, Resource.getDefaultInstance()))
            .allMatch(first -> running(first) || running(Grants.share(first, resource.getOwner())));
  }

  private static boolean running(Resource resource) {
    return resource.getProgress() == Progress.PROGRESS_RUNNING;
  }
}
