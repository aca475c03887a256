package io.gavel.server.core.manager;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceHealth;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.DeviceLink;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.core.state.SlowBmc;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;

/**
 * Checks fence devices in the background, so that a wrong password is an alarm today. A power
 * device that says off for a node that goes on answering is marked as lying until it says on. Each
 * node's plug on a shared device is checked and judged on its own.
 */
final class DeviceChecks {
  private static final int MAX_AT_ONCE = 2;
  private static final Duration RECHECK_UNHEALTHY = Duration.ofSeconds(15);

  /** A device said off for a node that was in that incarnation; it shows who was right by then. */
  private record Claim(String node, long incarnation, long sequence, Moment until) {}

  /** The next check of a link, which holds for as long as the link has these settings. */
  private record Due(List<Object> settings, Moment at) {}

  private final StepContext context;
  private final Heartbeats heartbeats;
  private final Map<DeviceLink, Due> due = new HashMap<>();
  private final Map<String, Claim> claims = new TreeMap<>();
  private final Map<String, DeviceHealth> found = new TreeMap<>();
  private int running;

  DeviceChecks(StepContext context, Heartbeats heartbeats) {
    this.context = context;
    this.heartbeats = heartbeats;
  }

  void lied(String device, String node) {
    found.put(
        link(device, node).key(),
        DeviceHealth.newBuilder()
            .setLies(true)
            .setDetail("reports off while " + node + " runs")
            .build());
  }

  /** Takes what a fence has learnt about a device for a check. */
  void usedInFence(FenceDeviceConfig device, String node, DeviceReply reply) {
    DeviceLink link = link(device.getName(), node);
    // That no crash kernel was heard says nothing about the listener.
    if (AgentKinds.kdump(device) || lies(link.key())) {
      return;
    }
    if (!reply.getSucceeded()) {
      found.put(
          link.key(), DeviceHealth.newBuilder().setDetail(cause(device.getName(), reply)).build());
      if (!dueAt(link).equals(Moment.NEVER)) {
        due.put(
            link, new Due(link.settingsIn(context.settings()), context.now().plus(pause(false))));
      }
    } else if (!found.getOrDefault(link.key(), noted(link.key())).getHealthy()) {
      found.put(link.key(), DeviceHealth.newBuilder().setHealthy(true).build());
    }
  }

  /** Starts the checks that are due, unless the devices may be needed for a failure. */
  void step(boolean calm) {
    for (String key : List.copyOf(claims.keySet())) {
      Claim claim = Objects.requireNonNull(claims.get(key));
      if (context.reached(claim.until())) {
        claims.remove(key);
        if (heartbeats
            .liveness(claim.node())
            .filter(
                liveness ->
                    liveness.answeredAfter(claim.sequence())
                        && liveness.incarnation() == claim.incarnation())
            .isPresent()) {
          lied(DeviceLink.parse(key).device(), claim.node());
        }
      }
    }
    if (!calm) {
      return;
    }
    for (NodeConfig node : context.settings().config().getNodesList()) {
      for (FenceDeviceConfig device : context.settings().devicesOf(node.getName())) {
        if (!device.hasWatchdog()
            && settled(node.getName())
            && !leftToFence(device, node.getName())
            && running < MAX_AT_ONCE
            && context.reached(dueAt(link(device.getName(), node.getName())))) {
          runner(device).ifPresent(runner -> check(device, node.getName(), runner));
        }
      }
    }
  }

  /** The findings that the state does not have yet. */
  List<LogRecord> notes() {
    found
        .entrySet()
        .removeIf(
            finding ->
                finding.getValue().equals(context.state().devices().get(finding.getKey()))
                    || !DeviceLink.parse(finding.getKey()).existsIn(context.settings()));
    return found.entrySet().stream()
        .map(
            finding ->
                LogRecord.newBuilder()
                    .setNoteDevice(DeviceLink.parse(finding.getKey()).note(finding.getValue()))
                    .build())
        .filter(record -> Formats.writable(context.state(), record))
        .toList();
  }

  /** A read that works must not overrule a fence that keeps failing. No fence uses a liar. */
  private boolean leftToFence(FenceDeviceConfig device, String node) {
    Member member = context.state().members().getOrDefault(node, Member.getDefaultInstance());
    return member.getPhase() == Phase.PHASE_FENCING && !lies(link(device.getName(), node).key());
  }

  private boolean lies(String key) {
    return found.getOrDefault(key, noted(key)).getLies();
  }

  private Duration pause(boolean good) {
    Duration usual = context.timings().fenceCheckInterval();
    return good || usual.compareTo(RECHECK_UNHEALTHY) < 0 ? usual : RECHECK_UNHEALTHY;
  }

  /** An answer of "off" can only be judged while the node is plainly running or plainly not. */
  private boolean settled(String node) {
    return heartbeats
        .liveness(node)
        .map(
            liveness ->
                liveness.standing() == NodeLiveness.Standing.IN_SERVICE
                    || liveness.standing().silent())
        .orElse(true);
  }

  private Moment dueAt(DeviceLink link) {
    List<Object> settings = link.settingsIn(context.settings());
    Due next = due.get(link);
    if (next == null || !next.settings().equals(settings)) {
      due.keySet().removeIf(known -> !known.existsIn(context.settings()));
      // What a predecessor found good stands for a while: a new manager has more urgent work.
      next =
          new Due(
              settings,
              noted(link.key()).getHealthy()
                  ? context.now().plus(context.timings().failureTimeout())
                  : context.now());
      due.put(link, next);
    }
    return next.at();
  }

  private DeviceLink link(String device, String node) {
    return DeviceLink.of(context.settings(), device, node);
  }

  private Optional<String> runner(FenceDeviceConfig device) {
    return AgentKinds.needsAttachment(device)
        ? FenceLevels.runners(context.state(), device, "").stream()
            .filter(heartbeats::supports)
            .findFirst()
        : Optional.of(context.node());
  }

  private void check(FenceDeviceConfig device, String node, String runner) {
    running++;
    DeviceLink link = link(device.getName(), node);
    List<Object> settings = link.settingsIn(context.settings());
    due.put(link, new Due(settings, Moment.NEVER));
    long incarnation =
        heartbeats
            .liveness(node)
            .filter(NodeLiveness::answers)
            .map(NodeLiveness::incarnation)
            .orElse(0L);
    context.useDevice(
        runner,
        DeviceRequest.newBuilder().setDevice(device.getName()).setNode(node).build(),
        reply -> {
          running--;
          if (settings.equals(link.settingsIn(context.settings()))) {
            boolean good = judge(device, node, incarnation, reply);
            due.put(link, new Due(settings, context.now().plus(pause(good))));
          } else {
            due.remove(link, new Due(settings, Moment.NEVER));
          }
        });
  }

  /** Notes what a reply shows, and tells whether the device can be left alone for a while. */
  private boolean judge(
      FenceDeviceConfig device, String node, long incarnation, DeviceReply reply) {
    String name = device.getName();
    String key = link(name, node).key();
    boolean off =
        reply.getSucceeded()
            && SettingsIndex.switchesPower(device)
            && reply.getPower() == DeviceReply.Power.POWER_OFF;
    boolean on = reply.getSucceeded() && !off;
    if (off && node.equals(context.node())) {
      lied(name, node);
    } else if (off && incarnation != 0) {
      Duration wait =
          context.timings().heartbeatInterval().multipliedBy(NodeLiveness.MISSED_FOR_SUSPICION);
      claims.put(
          key, new Claim(node, incarnation, heartbeats.sequence(), context.now().plus(wait)));
    } else if (on || !lies(key)) {
      found.put(
          key,
          DeviceHealth.newBuilder()
              .setHealthy(reply.getSucceeded())
              .setDetail(reply.getSucceeded() ? SlowBmc.remark(device, reply) : cause(name, reply))
              .build());
    }
    return on;
  }

  /** Without the device's name, which stands beside it wherever it is shown. */
  private static String cause(String device, DeviceReply reply) {
    String detail = reply.getDetail();
    return detail.startsWith(device + ": ") ? detail.substring(device.length() + 2) : detail;
  }

  private DeviceHealth noted(String key) {
    return context.state().devices().getOrDefault(key, DeviceHealth.getDefaultInstance());
  }
}
