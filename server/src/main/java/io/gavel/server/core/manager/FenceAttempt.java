package io.gavel.server.core.manager;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.EndFence;
import io.gavel.internal.Member;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.core.state.Times;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceStep;
import io.gavel.v1.WatchdogConfig;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** One walk through a node's fence levels, until one is confirmed or all have failed. */
final class FenceAttempt {
  private static final int MAX_RUNNERS = 3;

  private final StepContext context;
  private final Heartbeats heartbeats;
  private final DeviceChecks checks;
  private final Set<String> dumpPorts;
  private final String node;
  private final long incarnation;
  private final long number;
  private final Moment intentSeen;
  private final long sequenceAtStart;
  private final Iterator<List<FenceDeviceConfig>> levels;
  private final Deque<FenceDeviceConfig> devices = new ArrayDeque<>();
  private final Set<String> failedRunners = new HashSet<>();
  private final List<FenceStep> steps = new ArrayList<>();
  private final List<String> evidence = new ArrayList<>();
  private final List<String> failures = new ArrayList<>();
  private int level;
  private boolean busy;
  private boolean cancelled;
  private @Nullable PowerOff powerOff;
  private @Nullable DumpListener listener;
  private @Nullable String noDump;
  private @Nullable EndFence result;

  /** The devices that have switched the node off in this level, and when the last one did. */
  private record PowerOff(List<String> devices, long sequence, Moment at) {}

  /** Begins only for an intent that this manager has committed. */
  FenceAttempt(
      StepContext context,
      Heartbeats heartbeats,
      DeviceChecks checks,
      Set<String> dumpPorts,
      Member member,
      Moment intentSeen) {
    this.context = context;
    this.heartbeats = heartbeats;
    this.checks = checks;
    this.dumpPorts = dumpPorts;
    this.intentSeen = intentSeen;
    node = member.getName();
    incarnation = member.getIncarnation();
    number = member.getFence().getAttempt();
    // A node that answered the last few pings is as good as answering now.
    sequenceAtStart = heartbeats.sequence() - NodeLiveness.MISSED_FOR_SUSPICION;
    SettingsIndex settings = context.settings();
    levels =
        settings.node(node).getFenceList().stream().map(settings::devicesOf).toList().iterator();
  }

  boolean isFor(Member member) {
    return member.getIncarnation() == incarnation && member.getFence().getAttempt() == number;
  }

  Optional<EndFence> result() {
    return Optional.ofNullable(result);
  }

  void cancel() {
    if (!cancelled && busy) {
      context.act(new Action.CancelFence(node));
    }
    cancelled = true;
  }

  void step(Member member) {
    if (busy && listener != null && noDump == null) {
      noDump = listener.pointless(member).orElse(null);
      if (noDump != null) {
        context.act(new Action.CancelFence(node));
      }
    }
    while (!busy && result == null) {
      if (cancelled) {
        finish(false, "called off");
      } else if (devices.isEmpty() && evidence.isEmpty()) {
        nextLevel(member);
      } else if (devices.isEmpty() ? !confirm() : !use(devices.element(), member)) {
        return;
      }
    }
  }

  private void nextLevel(Member member) {
    if (!levels.hasNext()) {
      finish(
          false,
          failures.isEmpty()
              ? "its fence is manual; once it is down, run `gavel fence confirm " + node + "`"
              : String.join("; ", failures));
      return;
    }
    level++;
    List<FenceDeviceConfig> next = levels.next();
    FenceLevels.unusable(context.state(), member, next)
        .ifPresentOrElse(why -> skip(next.get(0), why), () -> devices.addAll(next));
  }

  /** Returns false if it has to wait. */
  private boolean use(FenceDeviceConfig device, Member member) {
    if (device.hasWatchdog()) {
      return awaitReset(device, member.getAdmission().getWatchdog());
    }
    if (AgentKinds.kdump(device)) {
      if (listener == null) {
        listener = new DumpListener(context, heartbeats, dumpPorts, device);
      }
      Optional<String> pointless = listener.pointless(member);
      if (pointless.isPresent()) {
        skip(device, pointless.get());
        return true;
      }
      if (!listener.takePort()) {
        return false;
      }
    }
    Optional<String> runner =
        AgentKinds.needsAttachment(device) ? runner(device) : Optional.of(context.node());
    if (runner.isEmpty()) {
      skip(device, "no surviving node that is attached to " + device.getName() + " can use it");
      return true;
    }
    busy = true;
    context.useDevice(
        runner.get(),
        DeviceRequest.newBuilder()
            .setOperation(DeviceRequest.Operation.OPERATION_FENCE)
            .setDevice(device.getName())
            .setNode(node)
            .setIncarnation(incarnation)
            .setAttempt(number)
            .build(),
        reply -> replied(device, runner.get(), reply));
    return true;
  }

  private Optional<String> runner(FenceDeviceConfig device) {
    return FenceLevels.runners(context.state(), device, node).stream()
        .filter(runner -> heartbeats.supports(runner) && !failedRunners.contains(runner))
        .min(Comparator.comparing(runner -> !runner.equals(context.node())));
  }

  private void replied(FenceDeviceConfig device, String runner, DeviceReply reply) {
    busy = false;
    if (listener != null) {
      listener.freePort();
    }
    if (noDump != null) {
      skip(device, noDump);
      return;
    }
    reply.getStepsList().forEach(step -> steps.add(step.toBuilder().setLevel(level).build()));
    if (!cancelled) {
      checks.usedInFence(device, node, reply);
    }
    if (reply.getSucceeded()) {
      if (SettingsIndex.switchesPower(device) || listener != null) {
        List<String> off = new ArrayList<>(powerOff == null ? List.of() : powerOff.devices());
        off.add(device.getName());
        powerOff = new PowerOff(off, heartbeats.sequence(), context.now());
      }
      done(reply.getDetail());
      return;
    }
    failedRunners.add(runner);
    if (!AgentKinds.needsAttachment(device)
        || failedRunners.size() >= MAX_RUNNERS
        || runner(device).isEmpty()) {
      failLevel(reply.getDetail());
    }
  }

  private boolean awaitReset(FenceDeviceConfig device, WatchdogConfig watchdog) {
    Duration wait = FenceLevels.watchdogWait(watchdog);
    if (!context.reached(intentSeen.plus(wait))) {
      return false;
    }
    note(
        device.getName(),
        "wait",
        true,
        "its lease ended and its watchdog ran out within " + Times.words(wait));
    done(device.getName() + " has run out");
    return true;
  }

  /**
   * A node that was alive when its power was switched off must fall silent, or the device has lied.
   * So must one whose crash kernel was heard. A fabric or a disk leaves the node running. Returns
   * false while that is not yet known.
   */
  private boolean confirm() {
    PowerOff off = powerOff;
    Optional<NodeLiveness> liveness = heartbeats.liveness(node);
    if (off != null && liveness.isPresent() && liveness.get().answeredAfter(sequenceAtStart)) {
      if (liveness.get().answeredAfter(off.sequence())) {
        if (listener == null) {
          off.devices().forEach(device -> checks.lied(device, node));
        }
        String claim = listener == null ? " reports off, but " : " heard a crash kernel, but ";
        String why = String.join(" and ", off.devices()) + claim + node + " still answers";
        note(off.devices().get(0), "listen", false, why);
        failLevel(why);
        return true;
      }
      Duration quiet =
          context.timings().heartbeatInterval().multipliedBy(NodeLiveness.MISSED_FOR_SUSPICION);
      if (!context.reached(off.at().plus(quiet))) {
        return false;
      }
    }
    finish(true, String.join(", ", evidence));
    return true;
  }

  private void done(String what) {
    evidence.add(what);
    devices.remove();
    failedRunners.clear();
  }

  private void skip(FenceDeviceConfig device, String why) {
    note(device.getName(), "fence", false, why);
    failLevel(why);
  }

  private void failLevel(String why) {
    failures.add(why);
    devices.clear();
    evidence.clear();
    failedRunners.clear();
    powerOff = null;
    listener = null;
    noDump = null;
  }

  private void note(String device, String action, boolean succeeded, String what) {
    steps.add(
        FenceStep.newBuilder()
            .setTime(context.timestamp())
            .setLevel(level)
            .setDevice(device)
            .setRunBy(context.node())
            .setAction(action)
            .setSucceeded(succeeded)
            .setEvidence(what)
            .build());
  }

  private void finish(boolean confirmed, String summary) {
    result =
        EndFence.newBuilder()
            .setNode(node)
            .setIncarnation(incarnation)
            .setAttempt(number)
            .setConfirmed(confirmed)
            .setAbandons(confirmed && Fabrics.recordedFor(context.state(), node))
            .setSummary(summary)
            .addAllSteps(steps)
            .build();
  }
}
