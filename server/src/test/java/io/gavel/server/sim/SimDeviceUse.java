package io.gavel.server.sim;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceStep;
import java.time.Duration;

/** One use of a fence device. It is answered once, within its limit. */
final class SimDeviceUse {
  /** What an agent asks for. It is longer than the default that the core could fall back on. */
  private static final Duration BY_METADATA = Duration.ofSeconds(25);

  final SimDaemon asker;
  final SimMachine runner;
  final DeviceRequest request;
  final FenceDeviceConfig device;
  final long limit;

  /** The asker's Raft group and term when it asked. */
  final SimRaft group;

  final long term;

  /** It is answered by a port's opener. */
  boolean settled;

  private final long id;
  private String trouble = "does not answer";
  private boolean over;

  SimDeviceUse(SimWorld world, SimDaemon asker, Action.UseDevice action) {
    this.asker = asker;
    id = action.id();
    runner = world.machine(action.runner());
    request = action.request();
    device = asker.notes.state.index().device(request.getDevice());
    group = asker.machine.replica.raft;
    term = asker.notes.view.term();
    int tries = fences() ? Defaults.retries(device) + 1 : 1;
    limit =
        (Defaults.timedByAgent(device) ? BY_METADATA : Defaults.timeout(device)).toNanos() * tries;
    world.clock.after(limit, () -> fail(DeviceReply.Power.POWER_UNKNOWN, trouble));
  }

  boolean fences() {
    return request.getOperation() == DeviceRequest.Operation.OPERATION_FENCE;
  }

  boolean verifies() {
    return request.getOperation() == DeviceRequest.Operation.OPERATION_VERIFY;
  }

  boolean over() {
    return over;
  }

  void succeed(DeviceReply.Power power, String detail) {
    end(true, power, detail);
  }

  void fail(DeviceReply.Power power, String detail) {
    end(false, power, detail);
  }

  void failAtDeadline(String detail) {
    trouble = detail;
  }

  private String action() {
    if (device.hasScsi()) {
      return Defaults.reserves(device) ? "preempt" : "reset";
    }
    return AgentKinds.fabric(device)
        ? "shut out"
        : AgentKinds.kdump(device) ? "listen" : "power off";
  }

  private void end(boolean succeeded, DeviceReply.Power power, String detail) {
    if (over) {
      return;
    }
    over = true;
    DeviceReply.Builder reply =
        DeviceReply.newBuilder()
            .setSucceeded(succeeded)
            .setPower(power)
            .setSettled(settled)
            .setTimeoutMillis(Defaults.timedByAgent(device) ? BY_METADATA.toMillis() : 0)
            .setDetail(request.getDevice() + " " + detail);
    if (fences()) {
      reply.addSteps(
          FenceStep.newBuilder()
              .setDevice(request.getDevice())
              .setRunBy(runner.name)
              .setAction(action())
              .setSucceeded(succeeded)
              .setEvidence(detail));
    }
    asker.reply(0, new Input.DeviceDone(id, reply.build()));
  }
}
