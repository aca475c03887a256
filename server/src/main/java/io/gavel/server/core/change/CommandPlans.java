package io.gavel.server.core.change;

import io.gavel.config.AgentKinds;
import io.gavel.internal.ClearResource;
import io.gavel.internal.ConfirmFence;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MoveManager;
import io.gavel.internal.MoveResource;
import io.gavel.internal.RemoveNode;
import io.gavel.internal.RequestFence;
import io.gavel.internal.RequestPowerOn;
import io.gavel.internal.RevokeCertificate;
import io.gavel.internal.SetClusterStopped;
import io.gavel.internal.SetDrained;
import io.gavel.internal.SetMaintenance;
import io.gavel.internal.SetStopped;
import io.gavel.internal.SetUnmanaged;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ClearResourceRequest;
import io.gavel.v1.ConfirmFenceRequest;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.MoveResourceRequest;
import io.gavel.v1.SetUnmanagedRequest;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Records for the requests that bring no configuration. The manager and the state guard them. */
public final class CommandPlans {
  private CommandPlans() {}

  public static LogRecord.Builder drain(String node, boolean drained) {
    return LogRecord.newBuilder()
        .setSetDrained(SetDrained.newBuilder().setNode(node).setDrained(drained));
  }

  public static LogRecord.Builder remove(String node) {
    return LogRecord.newBuilder().setRemoveNode(RemoveNode.newBuilder().setNode(node));
  }

  public static LogRecord.Builder moveManager(String node) {
    return LogRecord.newBuilder().setMoveManager(MoveManager.newBuilder().setNode(node));
  }

  public static LogRecord.Builder stop(String resource, boolean stopped) {
    return LogRecord.newBuilder()
        .setSetStopped(SetStopped.newBuilder().setResource(resource).setStopped(stopped));
  }

  /** The manager checks the node, or chooses one. */
  public static LogRecord.Builder move(MoveResourceRequest request) {
    return LogRecord.newBuilder()
        .setMoveResource(
            MoveResource.newBuilder()
                .setResource(request.getResource())
                .setNode(request.getNode()));
  }

  public static LogRecord.Builder clear(ClearResourceRequest request) {
    return LogRecord.newBuilder()
        .setClearResource(
            ClearResource.newBuilder()
                .setResource(request.getResource())
                .setNode(request.getNode()));
  }

  public static LogRecord.Builder unmanage(SetUnmanagedRequest request) {
    return LogRecord.newBuilder()
        .setSetUnmanaged(
            SetUnmanaged.newBuilder()
                .setResource(request.getResource())
                .setUnmanaged(request.getUnmanaged()));
  }

  public static LogRecord.Builder maintenance(boolean on) {
    return LogRecord.newBuilder().setSetMaintenance(SetMaintenance.newBuilder().setOn(on));
  }

  public static LogRecord.Builder stopCluster(boolean stopped) {
    return LogRecord.newBuilder()
        .setSetClusterStopped(SetClusterStopped.newBuilder().setStopped(stopped));
  }

  public static LogRecord.Builder fence(ReplicatedState state, String node) {
    long incarnation = Refusal.find(state.members(), "node", node).getIncarnation();
    return LogRecord.newBuilder()
        .setRequestFence(RequestFence.newBuilder().setNode(node).setIncarnation(incarnation));
  }

  public static LogRecord.Builder powerOn(ReplicatedState state, String node) {
    long incarnation = Refusal.find(state.members(), "node", node).getIncarnation();
    List<String> switches = new ArrayList<>();
    for (FenceDeviceConfig device : state.index().devicesOf(node)) {
      if (AgentKinds.switchesPower(device)) {
        switches.add(device.getName());
      }
    }
    // The last level first: an outlet there may feed the BMC of the first.
    Collections.reverse(switches);
    return LogRecord.newBuilder()
        .setRequestPowerOn(
            RequestPowerOn.newBuilder()
                .setNode(node)
                .setIncarnation(incarnation)
                .addAllDevices(switches));
  }

  public static LogRecord.Builder confirm(ConfirmFenceRequest request) {
    return LogRecord.newBuilder()
        .setConfirmFence(
            ConfirmFence.newBuilder()
                .setNode(request.getNode())
                .setIncarnation(request.getIncarnation()));
  }

  public static LogRecord.Builder revoke(String serial) {
    Refusal.unless(
        serial.matches("[1-9a-f][0-9a-f]{0,39}"),
        Verdict.Cause.CAUSE_INVALID,
        "a serial is lower-case hexadecimal without leading zeros, which this is not: " + serial);
    return LogRecord.newBuilder()
        .setRevokeCertificate(RevokeCertificate.newBuilder().setSerial(serial));
  }
}
