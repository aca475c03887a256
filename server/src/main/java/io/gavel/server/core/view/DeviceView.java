package io.gavel.server.core.view;

import io.gavel.internal.DeviceHealth;
import io.gavel.internal.Member;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceDeviceStatus;
import io.gavel.v1.FencePlugStatus;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** A fence device's status. One with a plug for each node is healthy only if every plug is. */
final class DeviceView {
  private DeviceView() {}

  static FenceDeviceStatus of(ReplicatedState state, FenceDeviceConfig device) {
    FenceDeviceStatus.Builder status =
        FenceDeviceStatus.newBuilder()
            .setName(device.getName())
            .setType(device.getTypeCase().name().toLowerCase(Locale.ROOT));
    if (device.hasWatchdog()) {
      watchdog(state, device, status);
    } else if (state.index().hasPlugs(device.getName())) {
      plugs(state, device.getName(), status);
    } else {
      state
          .health(device.getName(), "")
          .ifPresent(
              health ->
                  status
                      .setChecked(true)
                      .setHealthy(health.getHealthy())
                      .setDetail(health.getDetail()));
    }
    return status.build();
  }

  private static void watchdog(
      ReplicatedState state, FenceDeviceConfig device, FenceDeviceStatus.Builder status) {
    List<String> unarmed =
        state.members().values().stream()
            .filter(member -> Members.up(member) && !member.getAdmission().hasWatchdog())
            .map(Member::getName)
            .filter(node -> state.index().devicesOf(node).contains(device))
            .toList();
    status
        .setChecked(true)
        .setHealthy(unarmed.isEmpty())
        .setDetail(unarmed.isEmpty() ? "" : "not armed on " + String.join(", ", unarmed));
  }

  private static void plugs(
      ReplicatedState state, String device, FenceDeviceStatus.Builder status) {
    List<String> faults = new ArrayList<>();
    boolean allChecked = true;
    for (String node : state.members().keySet()) {
      Optional<String> plug = state.index().plug(device, node);
      if (plug.isPresent()) {
        Optional<DeviceHealth> found = state.health(device, node);
        DeviceHealth health = found.orElse(DeviceHealth.getDefaultInstance());
        status.addPlugs(
            FencePlugStatus.newBuilder()
                .setNode(node)
                .setPlug(plug.get())
                .setChecked(found.isPresent())
                .setHealthy(health.getHealthy())
                .setDetail(health.getDetail()));
        allChecked &= found.isPresent();
        if (found.isPresent() && !health.getHealthy()) {
          faults.add("for " + node + ": " + health.getDetail());
        }
      }
    }
    boolean checked = !faults.isEmpty() || (allChecked && status.getPlugsCount() > 0);
    status
        .setChecked(checked)
        .setHealthy(checked && faults.isEmpty())
        .setDetail(String.join("; ", faults));
  }
}
