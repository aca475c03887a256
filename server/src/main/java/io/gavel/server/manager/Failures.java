package io.gavel.server.manager;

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
import io.gavel.server.manager.Contact.Standing;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Members;
import io.gavel.server.state.Times;
import io.gavel.v1.OnStopFailure;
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
final class Failures {
  private final Turn turn;
  private final Roll roll;
  private final Fences fences;
  private final EarlyCheck earlyCheck;

  Failures(Turn turn, Roll roll, Fences fences) {
    this.turn = turn;
    this.roll = roll;
    this.fences = fences;
    this.earlyCheck = new EarlyCheck(turn);
  }

  /** Why nodes are to be fenced although they may answer, by node. */
  static Map<String, String> condemned(ClusterState state) {
    Map<String, String> reasons = new HashMap<>();
    for (Resource resource : state.resources().values()) {
      if (resource.getProgress() == Progress.PROGRESS_STOP_FAILED && fencesOnFailedStop(resource)) {
        reasons.putIfAbsent(
            resource.getOwner(), "it could not stop " + resource.getConfig().getName());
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
    for (Contact contact : roll.contacts()) {
      Member member = contact.member();
      if (contact.standing().silent() && Members.watched(member) && !member.getSuspect()) {
        records.add(
            LogRecord.newBuilder()
                .setMarkSuspect(
                    MarkSuspect.newBuilder()
                        .setNode(contact.name())
                        .setIncarnation(member.getIncarnation()))
                .build());
      } else if (member.getAwaited()
          ? contact.standing() == Standing.IN_SERVICE
          : member.getSuspect() && contact.answers()) {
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
    if (turn.state().header().getMaintenance()) {
      return records;
    }
    Set<String> victims = new HashSet<>();
    roll.contacts().stream()
        .filter(contact -> contact.member().getPhase() == Phase.PHASE_FENCING)
        .forEach(contact -> victims.add(contact.name()));
    for (Contact contact : roll.contacts()) {
      Member member = contact.member();
      if (contact.standing() == Standing.GAVE_UP
          && !Members.harmless(member)
          && !member.getFence().getInFlight()) {
        records.add(harmless(member, true));
        continue;
      }
      Optional<String> reason = reasonToFence(contact, condemned);
      if (reason.isPresent()
          && turn.settings().witness(contact.name())
          && member.getFenceRequest().isEmpty()
          && member.getPhase() != Phase.PHASE_FENCING) {
        records.add(harmless(member, false));
      } else if (reason.isPresent() && quorateWithout(victims, contact.name())) {
        victims.add(contact.name());
        records.add(
            LogRecord.newBuilder()
                .setBeginFence(
                    BeginFence.newBuilder()
                        .setNode(contact.name())
                        .setIncarnation(member.getIncarnation())
                        .setReason(reason.get())
                        .setSilentMillis(contact.silence().toMillis()))
                .build());
      }
    }
    return records;
  }

  private Optional<String> reasonToFence(Contact contact, Map<String, String> condemned) {
    Member member = contact.member();
    if (member.getPhase() == Phase.PHASE_FENCING) {
      return fences.due(contact) ? Optional.of(member.getReason()) : Optional.empty();
    }
    if (member.getFence().getInFlight()) {
      return Optional.empty();
    }
    if (condemned.containsKey(contact.name()) || Members.harmless(member)) {
      return Optional.ofNullable(condemned.get(contact.name()));
    }
    Timings timings = turn.timings();
    return switch (contact.standing()) {
      case SUSPECT -> Members.watched(member) ? earlyCheck.poweredOff(contact) : Optional.empty();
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
    return turn.raft()
        .peers()
        .quorate(node -> !node.equals(another) && !victims.contains(node) && roll.supports(node));
  }

  private static LogRecord harmless(Member member, boolean isolated) {
    return LogRecord.newBuilder()
        .setMarkHarmless(
            MarkHarmless.newBuilder()
                .setNode(member.getName())
                .setIncarnation(member.getIncarnation())
                .setIsolated(isolated))
        .build();
  }
}
