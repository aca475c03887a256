package io.gavel.server.core.manager;

import static io.gavel.v1.Severity.SEVERITY_CRITICAL;
import static io.gavel.v1.Severity.SEVERITY_WARNING;

import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.PowerOn;
import io.gavel.internal.Progress;
import io.gavel.server.core.placement.PlacementPlan;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.DeviceLink;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.StartHold;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;

/** The alarms that should stand, from the state and from what the manager hears. */
final class ClusterAlarms {
  private static final Duration NOTICE_TIME = Duration.ofMinutes(1);

  private final StepContext context;
  private final Heartbeats heartbeats;
  private final WaitTimes waitTimes;

  ClusterAlarms(StepContext context, Heartbeats heartbeats) {
    this.context = context;
    this.heartbeats = heartbeats;
    this.waitTimes = new WaitTimes(context);
  }

  /** The records that set and clear them. While votes are moving, the margin is not judged. */
  List<LogRecord> changes(ReplicatedState state, PlacementPlan plan, boolean votesSettled) {
    List<Alarm> wanted = new ArrayList<>();
    state.members().values().forEach(member -> aboutNode(member).ifPresent(wanted::add));
    for (Member member : state.members().values()) {
      PowerOn powerOn = member.getPowerOn();
      if (!powerOn.getFailure().isEmpty()) {
        wanted.add(PowerOns.alarm(member.getName(), powerOn.getFailure(), powerOn.getGivenUp()));
      }
    }
    aboutPaths(wanted);
    aboutResources(state, plan, wanted);
    plan.instancesDown()
        .forEach(
            (subject, why) ->
                wanted.add(
                    Alarms.of(AlarmKind.ALARM_KIND_INSTANCE_DOWN, SEVERITY_WARNING, subject, why)));
    state
        .devices()
        .forEach(
            (device, health) -> {
              // A device that is in no fence is not checked, so its alarm would never end.
              if (!health.getHealthy() && state.index().inUse(DeviceLink.parse(device).device())) {
                wanted.add(
                    Alarms.of(
                        AlarmKind.ALARM_KIND_FENCE_DEVICE_UNHEALTHY,
                        SEVERITY_CRITICAL,
                        device,
                        "fence device " + device + " is unhealthy: " + health.getDetail()));
              }
            });
    List<String> unfenced = state.unfenced();
    if (!unfenced.isEmpty()) {
      wanted.add(
          Alarms.of(
              AlarmKind.ALARM_KIND_CLUSTER_DISABLED,
              SEVERITY_CRITICAL,
              state.settings().getName(),
              "the cluster is disabled: the fence of " + String.join(", ", unfenced) + " failed"));
    }
    boolean judgeMargin =
        votesSettled && state.members().values().stream().noneMatch(this::expectedSoon);
    if (judgeMargin) {
      aboutMargin(state).ifPresent(wanted::add);
    }

    waitTimes.nextRound();
    boolean anyDown =
        wanted.stream().anyMatch(alarm -> alarm.getKind() == AlarmKind.ALARM_KIND_RESOURCE_DOWN);
    List<Alarm> standing = Alarms.raisedBy(state, "");
    standing.removeIf(alarm -> StartHold.is(alarm) || HungNodes.raises(alarm));
    for (Alarm alarm : standing) {
      boolean stays =
          switch (alarm.getKind()) {
            case ALARM_KIND_FAILOVER_FAILED -> anyDown;
            case ALARM_KIND_QUORUM_AT_RISK -> !judgeMargin;
            case ALARM_KIND_PATH_LOST -> undecided(alarm.getSubject());
            default ->
                alarm.getSeverity() == Severity.SEVERITY_INFO
                    && !waitTimes.olderThan(alarm, NOTICE_TIME);
          };
      if (stays) {
        wanted.add(alarm);
      }
    }
    return Alarms.changes(standing, wanted);
  }

  private boolean expectedSoon(Member member) {
    return member.getAwaited()
        || (member.getPhase() == Phase.PHASE_JOINING
            && context.raft().peers().contains(member.getReplicaId())
            && heartbeats.liveness(member.getName()).filter(NodeLiveness::answers).isPresent());
  }

  private static Optional<Alarm> aboutNode(Member member) {
    String name = member.getName();
    if (member.getPhase() == Phase.PHASE_FENCING || member.getPhase() == Phase.PHASE_FENCED) {
      return Optional.of(
          Alarms.of(AlarmKind.ALARM_KIND_NODE_LOST, SEVERITY_CRITICAL, name, name + " is lost"));
    }
    if (Members.lostWitness(member)) {
      return Optional.of(
          Alarms.of(
              AlarmKind.ALARM_KIND_NODE_LOST,
              SEVERITY_WARNING,
              name,
              "the witness " + name + " is gone: " + member.getReason()));
    }
    if (member.getDrained()
        || member.getPhase() == Phase.PHASE_OFFLINE
        || member.getPhase() == Phase.PHASE_ISOLATED) {
      return Members.unavailable(member)
          .map(
              why ->
                  Alarms.of(
                      AlarmKind.ALARM_KIND_NODE_OUT_OF_SERVICE,
                      SEVERITY_WARNING,
                      name,
                      name + " is out of service: " + why));
    }
    return Optional.empty();
  }

  private void aboutPaths(List<Alarm> wanted) {
    for (NodeLiveness liveness : heartbeats.livenessByNode()) {
      for (String path : liveness.lostPaths()) {
        if (liveness.paths().contains(path)) {
          wanted.add(
              Alarms.of(
                  AlarmKind.ALARM_KIND_PATH_LOST,
                  SEVERITY_WARNING,
                  Alarms.pathSubject(liveness.name(), path),
                  "path %s between %s and %s is lost"
                      .formatted(path, context.node(), liveness.name())));
        }
      }
    }
  }

  /** A predecessor's alarm stands until this manager has found the path working or lost itself. */
  private boolean undecided(String subject) {
    for (NodeLiveness liveness : heartbeats.livenessByNode()) {
      for (String path : liveness.paths()) {
        if (Alarms.pathSubject(liveness.name(), path).equals(subject)) {
          return !liveness.heardOn(path) && !liveness.lostPaths().contains(path);
        }
      }
    }
    return false;
  }

  private static void aboutResources(
      ReplicatedState state, PlacementPlan plan, List<Alarm> wanted) {
    state
        .resources()
        .forEach(
            (name, resource) -> {
              PlacementPlan.Unplaced unplaced = plan.unplaced().get(name);
              String text = null;
              if (unplaced != null && plan.down(name)) {
                text = name + " is down: " + unplaced.reason();
              } else if (resource.getProgress() == Progress.PROGRESS_STOP_FAILED) {
                text = name + " is blocked: it failed to stop on " + resource.getOwner();
              } else if (resource.getProgress() == Progress.PROGRESS_BLOCKED) {
                text = name + " is blocked: it has failed on " + resource.getOwner();
              }
              if (text != null) {
                wanted.add(
                    Alarms.of(AlarmKind.ALARM_KIND_RESOURCE_DOWN, SEVERITY_CRITICAL, name, text));
              }
            });
  }

  private Optional<Alarm> aboutMargin(ReplicatedState state) {
    PeerSet peers = context.raft().peers();
    Predicate<String> up =
        node -> Members.up(state.members().getOrDefault(node, Member.getDefaultInstance()));
    List<String> critical =
        state.members().keySet().stream()
            .filter(node -> up.test(node) && !peers.quorate(up.and(other -> !other.equals(node))))
            .toList();
    return critical.isEmpty() || state.members().size() == 1
        ? Optional.empty()
        : Optional.of(
            Alarms.of(
                AlarmKind.ALARM_KIND_QUORUM_AT_RISK,
                SEVERITY_WARNING,
                state.settings().getName(),
                "quorum is lost if " + String.join(" or ", critical) + " fails"));
  }
}
