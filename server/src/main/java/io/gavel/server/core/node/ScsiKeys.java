package io.gavel.server.core.node;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.internal.Member;
import io.gavel.internal.ReportNode;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ScsiConfig;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/**
 * This node's SCSI keys. Registering would let a fenced node write again, so an incarnation
 * registers only while nothing is active, and starts nothing until the state shows it ready: a
 * fence that was begun meanwhile refuses that report. With resources active it only verifies.
 */
final class ScsiKeys {
  private static final Duration RETRY = Duration.ofSeconds(5);

  private final StepContext context;
  private final Admission admission;
  private final NodeAlarms alarms;
  private final Map<String, ScsiConfig> held = new TreeMap<>();
  private final Map<String, Moment> due = new HashMap<>();
  private long incarnation;
  private boolean ready;
  private boolean missing;
  private boolean busy;

  ScsiKeys(StepContext context, Admission admission, NodeAlarms alarms) {
    this.context = context;
    this.admission = admission;
    this.alarms = alarms;
  }

  /** Every key has been in place, at some time in this incarnation. */
  boolean ready() {
    return ready;
  }

  /** A key is gone, so everything must stop before it is registered again. */
  boolean missing() {
    return missing;
  }

  /** A registration must not outlast its incarnation and land in the next. */
  boolean busy() {
    return busy;
  }

  List<String> held() {
    return List.copyOf(held.keySet());
  }

  /** Unless {@code permitted}, it leaves the disks alone. */
  void step(ResourceSupervisor supervisor, boolean permitted) {
    if (incarnation != admission.incarnation()) {
      incarnation = admission.incarnation();
      held.clear();
      due.clear();
      ready = false;
    }
    Member member = context.member();
    if (!admission.admitted() || member == null) {
      return;
    }
    List<String> wanted = context.settings().keysOf(context.node());
    if (held.entrySet()
        .removeIf(
            key -> !wanted.contains(key.getKey()) || !key.getValue().equals(disks(key.getKey())))) {
      due.clear();
    }
    ready |= held.keySet().containsAll(wanted) || member.getReport().getReady();
    missing &= !ready;
    for (String device : wanted) {
      if (permitted && !busy && context.reached(due.getOrDefault(device, Moment.LONG_AGO))) {
        next(device, member.getReport(), supervisor).ifPresent(operation -> use(device, operation));
      }
    }
  }

  private Optional<Operation> next(
      String device, ReportNode reported, ResourceSupervisor supervisor) {
    if (held.containsKey(device)) {
      return Optional.of(Operation.OPERATION_VERIFY);
    }
    if (!reported.getReady()) {
      return Optional.of(
          supervisor.idle() ? Operation.OPERATION_REGISTER : Operation.OPERATION_VERIFY);
    }
    // The device is new or has changed. While the state does not list this key, no manager takes
    // the device's word that this node is shut out, so registering is safe.
    return reported.getKeysList().contains(device)
        ? Optional.empty()
        : Optional.of(Operation.OPERATION_REGISTER);
  }

  private ScsiConfig disks(String device) {
    return context.settings().device(device).getScsi();
  }

  private void use(String device, Operation operation) {
    busy = true;
    long asked = incarnation;
    ScsiConfig disks = disks(device);
    context.useDevice(
        context.node(),
        DeviceRequest.newBuilder()
            .setOperation(operation)
            .setDevice(device)
            .setNode(context.node())
            .build(),
        reply -> {
          busy = false;
          if (asked == admission.incarnation() && disks.equals(disks(device))) {
            replied(device, reply);
          }
        });
  }

  private void replied(String device, DeviceReply reply) {
    alarms.set(
        !reply.getSucceeded(),
        Alarms.of(
            AlarmKind.ALARM_KIND_FENCE_DEVICE_UNHEALTHY,
            Severity.SEVERITY_CRITICAL,
            device,
            "%s has no key on %s: %s".formatted(context.node(), device, reply.getDetail())));
    if (reply.getSucceeded()) {
      held.put(device, disks(device));
      due.put(device, context.now().plus(context.timings().fenceCheckInterval()));
      return;
    }
    boolean gone = reply.getPower() == DeviceReply.Power.POWER_OFF;
    due.put(device, context.now().plus(gone && !missing && !ready ? Duration.ZERO : RETRY));
    if (gone && ready && held.containsKey(device)) {
      admission.end();
    }
    missing |= gone && (!ready || held.containsKey(device));
  }
}
