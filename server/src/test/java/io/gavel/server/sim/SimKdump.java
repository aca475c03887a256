package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.DeviceReply.Power;
import java.util.HashMap;
import java.util.Map;

/** Crash kernels, which send their word every second while they dump, and those who listen. */
final class SimKdump {
  private record Dump(int boot, long began) {}

  private final SimWorld world;
  private final Map<SimMachine, Dump> dumps = new HashMap<>();
  private final Map<SimDaemon, SimDeviceUse> listeners = new HashMap<>();

  SimKdump(SimWorld world) {
    this.world = world;
  }

  /** The machine keeps its power, writes a dump for that long, and reboots. */
  void panic(SimMachine machine, long length) {
    if (!machine.powered || machine.dumping) {
      return;
    }
    machine.powerOff();
    machine.powered = true;
    machine.dumping = true;
    Dump dump = new Dump(machine.boots(), world.clock.now());
    dumps.put(machine, dump);
    world.clock.after(
        length,
        () -> {
          if (machine.boots() == dump.boot()) {
            world.timeline.tell("*", machine.name + " has written its dump");
            machine.reboot();
          }
        });
  }

  boolean dumpingSince(SimMachine machine, long moment) {
    return machine.dumping && dumps.get(machine).began() < moment;
  }

  void use(SimDeviceUse use) {
    SimDeviceUse other = listeners.get(use.asker);
    if (!use.fences()) {
      use.succeed(Power.POWER_UNKNOWN, "is present");
    } else if (other != null && !other.over()) {
      use.fail(Power.POWER_UNKNOWN, "finds its UDP port taken");
    } else {
      listeners.put(use.asker, use);
      use.failAtDeadline("heard no crash kernel");
      listen(use);
    }
  }

  private void listen(SimDeviceUse use) {
    world.clock.after(
        SECOND,
        () -> {
          if (use.over()) {
            return;
          }
          if (world.machine(use.request.getNode()).dumping) {
            world.coverage.count(Coverage.Situation.CRASH_KERNEL_HEARD);
            use.succeed(Power.POWER_UNKNOWN, "heard its crash kernel");
          } else {
            listen(use);
          }
        });
  }
}
