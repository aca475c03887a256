package io.gavel.server.core.manager;

import io.gavel.config.Timings;
import io.gavel.internal.BeginFence;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MarkHarmless;
import io.gavel.internal.MarkHeard;
import io.gavel.internal.MarkSuspect;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.manager.NodeLiveness.Standing;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.ClusterStopRules;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.Times;
import io.gavel.v1.OnFailure;
import io.gavel.v1.OnStopFailure;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * Turns what is heard of each node into records: suspect, heard again, harmless, or to be fenced.
 */
final class FailureDetector {
  private final StepContext context;
  private final Heartbeats heartbeats;
  private final FenceCoordinator fences;
  private final SuspectPowerCheck powerCheck;

  FailureDetector(StepContext context, Heartbeats heartbeats, FenceCoordinator fences) {
    this.context = context;
    this.heartbeats = heartbeats;
    this.fences = fences;
    this.powerCheck = new SuspectPowerCheck(context);
  }

  /** Why nodes are to be fenced although they may answer, by node. */
  static Map<String, String> condemned(ReplicatedState state) {
    Map<String, String> reasons = new HashMap<>();
    for (Resource resource : state.resources().values()) {
      ResourceConfig config = resource.getConfig();
      for (Resource grant : Grants.of(resource)) {
        if (grant.getProgress() == Progress.PROGRESS_STOP_FAILED && fencesOnFailedStop(resource)) {
          reasons.putIfAbsent(grant.getOwner(), "it could not stop " + config.getName());
        } else if (grant.getProgress() == Progress.PROGRESS_BLOCKED
            && config.getOnFailure() == OnFailure.ON_FAILURE_FENCE
            && !resource.getUnmanaged()) {
          reasons.putIfAbsent(
              grant.getOwner(), config.getName() + " failed there, and has `on-failure: fence`");
        }
      }
    }
    for (Member member : state.members().values()) {
      for (String stray : member.getReport().getStuckList()) {
        if (fencesOnFailedStop(
            state.resources().getOrDefault(stray, Resource.getDefaultInstance()))) {
          reasons.putIfAbsent(member.getName(), "it could not stop a stray copy of " + stray);
        }
      }
      if (!member.getFenceRequest().isEmpty()) {
        reasons.put(member.getName(), member.getFenceRequest());
      }
    }
    return state.header().getMaintenance() ? Map.of() : reasons;
  }

  private static boolean fencesOnFailedStop(Resource resource) {
    return resource.getConfig().getOnStopFailure() != OnStopFailure.ON_STOP_FAILURE_BLOCK;
  }

  /** Suspicions, and their ends. */
  List<LogRecord> suspicions() {
    List<LogRecord> records = new ArrayList<>();
    for (NodeLiveness liveness : heartbeats.livenessByNode()) {
      Member member = liveness.member();
      if (liveness.standing().silent() && Members.watched(member) && !member.getSuspect()) {
        records.add(
            LogRecord.newBuilder()
                .setMarkSuspect(
                    MarkSuspect.newBuilder()
                        .setNode(liveness.name())
                        .setIncarnation(member.getIncarnation()))
                .build());
      } else if (member.getAwaited()
          ? liveness.standing() == Standing.IN_SERVICE
          : member.getSuspect() && liveness.answers()) {
        records.add(heard(member));
      }
    }
    return records;
  }

  static LogRecord heard(Member member) {
    return LogRecord.newBuilder()
        .setMarkHeard(
            MarkHeard.newBuilder()
                .setNode(member.getName())
                .setIncarnation(member.getIncarnation()))
        .build();
  }

  /** Intents to fence, and nodes that are out without a fence. */
  List<LogRecord> verdicts(Map<String, String> condemned) {
    List<LogRecord> records = new ArrayList<>();
    if (context.state().header().getMaintenance()) {
      return records;
    }
    Set<String> victims = new HashSet<>();
    heartbeats.livenessByNode().stream()
        .filter(liveness -> liveness.member().getPhase() == Phase.PHASE_FENCING)
        .forEach(liveness -> victims.add(liveness.name()));
    for (NodeLiveness liveness : heartbeats.livenessByNode()) {
      Member member = liveness.member();
      if (liveness.standing() == Standing.GAVE_UP
          && !Members.harmless(member)
          && !member.getFence().getInFlight()) {
        records.add(harmless(member, MarkHarmless.newBuilder().setIsolated(true)));
        continue;
      }
      Optional<String> reason = reasonToFence(liveness, condemned);
      if (reason.isPresent() && ClusterStopRules.atRest(context.state(), member)) {
        records.add(harmless(member, MarkHarmless.newBuilder().setAtRest(true)));
      } else if (reason.isPresent()
          && context.settings().witness(liveness.name())
          && member.getFenceRequest().isEmpty()
          && member.getPhase() != Phase.PHASE_FENCING) {
        records.add(harmless(member, MarkHarmless.newBuilder()));
      } else if (reason.isPresent() && quorateWithout(victims, liveness.name())) {
        victims.add(liveness.name());
        records.add(
            LogRecord.newBuilder()
                .setBeginFence(
                    BeginFence.newBuilder()
                        .setNode(liveness.name())
                        .setIncarnation(member.getIncarnation())
                        .setReason(reason.get())
                        .setSilentMillis(liveness.silence().toMillis()))
                .build());
      }
    }
    return records;
  }

  private Optional<String> reasonToFence(NodeLiveness liveness, Map<String, String> condemned) {
    Member member = liveness.member();
    if (member.getPhase() == Phase.PHASE_FENCING) {
      return fences.due(liveness) ? Optional.of(member.getReason()) : Optional.empty();
    }
    if (member.getFence().getInFlight()) {
      return Optional.empty();
    }
    if (condemned.containsKey(liveness.name()) || Members.harmless(member)) {
      return Optional.ofNullable(condemned.get(liveness.name()));
    }
    Timings timings = context.timings();
    return switch (liveness.standing()) {
      case SUSPECT -> Members.watched(member) ? powerCheck.poweredOff(liveness) : Optional.empty();
      case FAILED -> Optional.of(silence(member, timings));
      case OVERDUE ->
          Optional.of(
              "it answers, but has been out of service for "
                  + Times.words(timings.isolationTimeout())
                  + " without stopping its resources");
      default -> Optional.empty();
    };
  }

  private static String silence(Member member, Timings timings) {
    if (member.getAwaited()) {
      return "not seen within " + Times.words(timings.startupTimeout()) + " of quorum forming";
    }
    return member.getPhase() == Phase.PHASE_RESTARTING
        ? "its daemon did not return within " + Times.words(timings.restartTimeout())
        : "silent for " + Times.words(timings.failureTimeout());
  }

  /**
   * A fence must leave a quorum of nodes that answer. So a manager that alone has gone deaf powers
   * nobody off, and nor does one that would lose the casting vote with its victim.
   */
  private boolean quorateWithout(Set<String> victims, String another) {
    return context
        .raft()
        .peers()
        .quorate(
            node -> !node.equals(another) && !victims.contains(node) && heartbeats.supports(node));
  }

  private static LogRecord harmless(Member member, MarkHarmless.Builder why) {
    return LogRecord.newBuilder()
        .setMarkHarmless(why.setNode(member.getName()).setIncarnation(member.getIncarnation()))
        .build();
  }
}
