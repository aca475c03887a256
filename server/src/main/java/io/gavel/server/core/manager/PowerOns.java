package io.gavel.server.core.manager;

import io.gavel.config.Defaults;
import io.gavel.internal.EndFence;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.NotePowerOn;
import io.gavel.internal.Phase;
import io.gavel.internal.PowerOn;
import io.gavel.internal.RequestPowerOn;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Formats;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.FenceStep;
import io.gavel.v1.Severity;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/**
 * Switches nodes on, for an operator or after a fence with {@code action: reboot}. That request is
 * committed with the fence, so the failover does not wait for it, and a new manager carries it on.
 * While some node's release cannot store it, it is kept here, and its alarm is only announced.
 */
final class PowerOns {
  private final StepContext context;
  private final Map<String, PowerOnAttempt> attempts = new TreeMap<>();
  private final Map<String, RequestPowerOn> unstored = new TreeMap<>();
  private final Map<String, Alarm> announced = new TreeMap<>();

  PowerOns(StepContext context) {
    this.context = context;
  }

  static Alarm alarm(String node, String failure, boolean givenUp) {
    String next =
        givenUp ? "; Gavel has stopped trying: run `gavel node power on " + node + "`" : "";
    return Alarms.of(
        AlarmKind.ALARM_KIND_POWER_ON_FAILED,
        Severity.SEVERITY_WARNING,
        node,
        node + " could not be powered on: " + failure + next);
  }

  /** This node no longer leads. */
  void interruptAll() {
    attempts.values().forEach(PowerOnAttempt::interrupt);
  }

  /** Comes before the fences' step, so that calling a power-on off never hits a new fence. */
  void step(boolean mayAct) {
    unstored.values().removeIf(this::outdated);
    for (var known : List.copyOf(attempts.entrySet())) {
      String node = known.getKey();
      PowerOnAttempt attempt = known.getValue();
      if (wanted(node).filter(request -> request.getSerial() == attempt.serial()).isEmpty()) {
        attempt.interrupt();
        attempts.remove(node);
        Alarm standing = announced.remove(node);
        if (standing != null) {
          context.act(new Action.Announce(standing.toBuilder().setCleared(true).build()));
          context.log("alarm cleared: " + standing.getText());
        }
        // The device must have let go before it is used for a newer request.
        mayAct = false;
        context.wakeAt(context.now());
      }
    }
    for (String node : context.state().members().keySet()) {
      Optional<PowerOn> request = wanted(node);
      if (request.isPresent() && mayAct) {
        attempts
            .computeIfAbsent(node, unused -> new PowerOnAttempt(context, node, request.get()))
            .step();
      }
    }
  }

  /** The requests that follow from these ends of fences, and the outcomes that the state lacks. */
  List<LogRecord> records(List<LogRecord> endings) {
    List<LogRecord> records = new ArrayList<>();
    for (LogRecord ending : endings) {
      RequestPowerOn request = reboot(ending.getEndFence());
      LogRecord record = LogRecord.newBuilder().setRequestPowerOn(request).build();
      if (request.getDevicesCount() > 0 && Formats.writable(context.state(), record)) {
        records.add(record);
      } else if (request.getDevicesCount() > 0) {
        unstored.put(request.getNode(), request);
      }
    }
    attempts.values().forEach(attempt -> attempt.outcome().ifPresent(note -> tell(note, records)));
    return records;
  }

  private void tell(NotePowerOn note, List<LogRecord> records) {
    String node = note.getNode();
    PowerOn stored = member(node).getPowerOn();
    if (member(node).hasPowerOn()) {
      if (note.getOn()
          || stored.getFailure().isEmpty()
          || note.getGivenUp() != stored.getGivenUp()) {
        records.add(LogRecord.newBuilder().setNotePowerOn(note).build());
      }
    } else if (note.getOn() && unstored.remove(node) != null) {
      context.log(node + " is powered on: " + note.getSummary());
      context.wakeAt(context.now());
    } else if (!note.getOn() && !announced.containsKey(node)) {
      Alarm alarm = alarm(node, note.getSummary(), note.getGivenUp());
      announced.put(node, alarm);
      context.act(new Action.Announce(alarm));
      context.log("alarm: " + alarm.getText());
    }
  }

  /** Names the devices that switched the node off in the confirmed level, and are to reboot it. */
  private RequestPowerOn reboot(EndFence end) {
    int level = end.getStepsList().stream().mapToInt(FenceStep::getLevel).max().orElse(0);
    return RequestPowerOn.newBuilder()
        .setNode(end.getNode())
        .setIncarnation(end.getIncarnation())
        .addAllDevices(
            end.getStepsList().stream()
                .filter(step -> end.getConfirmed() && step.getLevel() == level)
                .map(FenceStep::getDevice)
                .filter(device -> Defaults.reboots(context.settings().device(device)))
                .distinct()
                .toList())
        .build();
  }

  private Optional<PowerOn> wanted(String node) {
    Member member = member(node);
    if (member.hasPowerOn()) {
      return Optional.of(member.getPowerOn());
    }
    return Optional.ofNullable(unstored.get(node))
        .filter(request -> member.getPhase() == Phase.PHASE_FENCED)
        .map(request -> PowerOn.newBuilder().addAllDevices(request.getDevicesList()).build());
  }

  /** The node is back or gone, an operator has taken over, or a later fence has begun. */
  private boolean outdated(RequestPowerOn request) {
    Member member = member(request.getNode());
    return member.getIncarnation() != request.getIncarnation()
        || member.hasPowerOn()
        || (member.getPhase() != Phase.PHASE_FENCED
            && (member.getPhase() != Phase.PHASE_FENCING
                || attempts.containsKey(request.getNode())));
  }

  private Member member(String node) {
    return context.state().members().getOrDefault(node, Member.getDefaultInstance());
  }
}
