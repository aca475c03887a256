package io.gavel.server.sim;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.server.core.protocol.Action;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The fence hardware. Every machine can reach every power switch, through any partition. */
final class SimFenceDevices {
  final SimSharedDisk disk;
  final SimFabric fabric;
  final SimKdump kdump;

  private final SimWorld world;
  private final Map<String, SimPowerSwitch> switches = new HashMap<>();
  private final List<SimDeviceUse> fences = new ArrayList<>();

  SimFenceDevices(SimWorld world) {
    this.world = world;
    disk = new SimSharedDisk(world);
    fabric = new SimFabric(world);
    kdump = new SimKdump(world);
  }

  /** Whatever runs there can do no harm. */
  boolean shutsOut(SimMachine machine) {
    return disk.shutsOut(machine) || fabric.shutsOut(machine);
  }

  /** Such as bmc2, pdu2 or rack/n2, which switch n2. */
  SimPowerSwitch powerSwitch(String name) {
    SimMachine host = world.machine("n" + name.replaceAll("\\D", ""));
    return switches.computeIfAbsent(name, unused -> new SimPowerSwitch(world, host, name));
  }

  private SimPowerSwitch powerSwitch(SimDeviceUse use) {
    String name = use.device.getName();
    return powerSwitch(name.equals("rack") ? name + "/" + use.request.getNode() : name);
  }

  /** The fence commands whose drivers are still at work. */
  List<SimDeviceUse> fencesUnderWay() {
    fences.removeIf(SimDeviceUse::over);
    return fences;
  }

  void use(SimDaemon asker, Action.UseDevice action) {
    SimDeviceUse use = new SimDeviceUse(world, asker, action);
    if (use.fences()) {
      fences.add(use);
    }
    if (use.device.getName().isEmpty()) {
      use.fail(DeviceReply.Power.POWER_UNKNOWN, "is not configured");
    } else if (use.request.getOperation() == DeviceRequest.Operation.OPERATION_POWER_ON) {
      powerSwitch(use).powerOn(use);
    } else if (AgentKinds.switchesPower(use.device) && use.fences()) {
      powerSwitch(use).fence(use);
    } else if (AgentKinds.switchesPower(use.device)) {
      powerSwitch(use).check(use);
    } else if (AgentKinds.kdump(use.device)) {
      kdump.use(use);
    } else if (use.runner == asker.machine) {
      exclude(use);
    } else if (use.runner.daemon != null && world.network.passes(asker.machine, use.runner)) {
      use.runner.daemon.after(world.network.delay(), () -> exclude(use));
    }
  }

  private void exclude(SimDeviceUse use) {
    if (AgentKinds.needsAttachment(use.device)) {
      disk.use(use);
    } else {
      fabric.use(use);
    }
  }

  /** The driver gives up at once, but a command that it has sent may still land. */
  void cancel(SimDaemon asker, String node) {
    for (SimDeviceUse use : fencesUnderWay()) {
      if (use.asker == asker && use.request.getNode().equals(node)) {
        world.coverage.count(Coverage.Situation.FENCE_CANCELLED);
        use.fail(DeviceReply.Power.POWER_UNKNOWN, "was called off");
      }
    }
  }
}
