package io.gavel.server.core.node;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.internal.Member;
import io.gavel.internal.ReportNode;
import io.gavel.server.core.node.PortRunners.Route;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;

/**
 * This node's SCSI keys and fabric ports; to register is to put a key in place or to open a port.
 * That would let a fenced node write again, so an incarnation registers only while nothing is
 * active, and starts nothing until the state shows it ready: a fence that was begun meanwhile
 * refuses that report. With resources active it only verifies.
 */
final class Unfencing {
  private static final Duration RETRY = Duration.ofSeconds(5);

  private final StepContext context;
  private final Admission admission;
  private final NodeAlarms alarms;
  private final PortRunners runners;
  private final Map<String, List<Object>> held = new TreeMap<>();
  private final Map<String, Moment> due = new HashMap<>();
  private final Set<String> readClosed = new HashSet<>();
  private long incarnation;
  private boolean ready;
  private boolean cleared;
  private boolean missing;
  private boolean busy;
  private boolean onlyReading;

  Unfencing(StepContext context, Admission admission, NodeAlarms alarms) {
    this.context = context;
    this.admission = admission;
    this.alarms = alarms;
    this.runners = new PortRunners(context);
  }

  /** The state shows that this incarnation was let in everywhere, so parts may start. */
  boolean cleared() {
    return cleared;
  }

  /** Why everything must stop before the node is let in again, if that is so. */
  Optional<String> shutOut() {
    boolean fabric = !context.settings().fabricsOf(context.node()).isEmpty();
    return missing
        ? Optional.of(fabric ? "a fence device shuts the node out" : "the node's SCSI key is gone")
        : Optional.empty();
  }

  /** A registration must not outlast its incarnation and land in the next. */
  boolean busy() {
    return busy && !onlyReading;
  }

  ReportNode.Builder report() {
    ReportNode.Builder report = ReportNode.newBuilder().setReady(ready).addAllKeys(held.keySet());
    runners.opener().ifPresent(report::setOpener);
    return report;
  }

  /** Unless {@code permitted}, it leaves the devices alone. */
  void step(ResourceSupervisor supervisor, boolean permitted) {
    Member member = context.member();
    if (incarnation != admission.incarnation()) {
      incarnation = admission.incarnation();
      held.clear();
      due.clear();
      readClosed.clear();
      ready = false;
      cleared = false;
      Optional.ofNullable(member).ifPresent(runners::begin);
    }
    if (!admission.admitted() || member == null) {
      return;
    }
    List<String> fabrics = context.settings().fabricsOf(context.node());
    List<String> wanted = new ArrayList<>(context.settings().keysOf(context.node()));
    wanted.addAll(fabrics);
    if (held.entrySet()
        .removeIf(
            key -> !wanted.contains(key.getKey()) || !key.getValue().equals(aim(key.getKey())))) {
      due.clear();
    }
    // An admission in format 1 calls a node ready whatever its fabrics say.
    cleared |=
        member.getReport().getReady()
            && (fabrics.isEmpty() || member.getReport().getKeysCount() > 0);
    ready |= held.keySet().containsAll(wanted) || cleared;
    missing &= !ready;
    for (String device : wanted) {
      if (permitted && !busy && context.reached(due.getOrDefault(device, Moment.LONG_AGO))) {
        next(device, member.getReport(), supervisor).ifPresent(next -> use(device, next, member));
      }
    }
  }

  private Optional<Operation> next(
      String device, ReportNode reported, ResourceSupervisor supervisor) {
    if (held.containsKey(device)) {
      return Optional.of(Operation.OPERATION_VERIFY);
    }
    if (!cleared) {
      return Optional.of(
          supervisor.idle() ? Operation.OPERATION_REGISTER : Operation.OPERATION_VERIFY);
    }
    // The device is new or has changed. While the state does not list this key, no manager takes
    // the device's word that this node is shut out, so registering is safe.
    return reported.getKeysList().contains(device)
        ? Optional.empty()
        : Optional.of(Operation.OPERATION_REGISTER);
  }

  /** The settings that say which disks or ports are meant. */
  private List<Object> aim(String name) {
    FenceDeviceConfig device = context.settings().device(name);
    return List.of(
        device.getScsi(),
        device.getAgent().toBuilder().clearPlugs().build(),
        context.settings().plug(name, context.node()));
  }

  private void use(String device, Operation wish, Member member) {
    boolean port = !AgentKinds.needsAttachment(context.settings().device(device));
    // A port is opened only by a node that has just read it as closed, and so can reach it.
    boolean looking = port && wish == Operation.OPERATION_REGISTER && !readClosed.contains(device);
    Operation operation = looking ? Operation.OPERATION_VERIFY : wish;
    Optional<Route> route =
        port ? runners.route(operation, member) : Optional.of(new Route(context.node(), 0));
    if (route.isEmpty()) {
      return;
    }
    busy = true;
    onlyReading = port && operation == Operation.OPERATION_VERIFY;
    readClosed.remove(device);
    long asked = incarnation;
    List<Object> aim = aim(device);
    context.useDevice(
        route.get().runner(),
        DeviceRequest.newBuilder()
            .setOperation(operation)
            .setDevice(device)
            .setNode(context.node())
            .setIncarnation(incarnation)
            .setAttempt(route.get().attempt())
            .build(),
        answer -> {
          busy = false;
          if (asked != admission.incarnation() || !aim.equals(aim(device))) {
            return;
          }
          DeviceReply reply = runners.judge(route.get(), answer);
          if (looking && gone(reply)) {
            readClosed.add(device);
          } else if (!port || reply.getSucceeded() || gone(reply) || !runners.tryAnother()) {
            replied(device, reply);
          }
        });
  }

  private static boolean gone(DeviceReply reply) {
    return reply.getPower() == DeviceReply.Power.POWER_OFF;
  }

  private void replied(String device, DeviceReply reply) {
    String trouble =
        context.settings().device(device).hasAgent()
            ? "is not known to be let in by"
            : "has no key on";
    alarms.set(
        !reply.getSucceeded(),
        Alarms.of(
            AlarmKind.ALARM_KIND_FENCE_DEVICE_UNHEALTHY,
            Severity.SEVERITY_CRITICAL,
            device,
            "%s %s %s: %s".formatted(context.node(), trouble, device, reply.getDetail())));
    if (reply.getSucceeded()) {
      held.put(device, aim(device));
      due.put(device, context.now().plus(context.timings().fenceCheckInterval()));
      return;
    }
    boolean gone = gone(reply);
    due.put(device, context.now().plus(gone && !missing && !ready ? Duration.ZERO : RETRY));
    if (gone && ready && held.containsKey(device)) {
      admission.end();
    }
    missing |= gone && (!ready || held.containsKey(device));
  }
}
