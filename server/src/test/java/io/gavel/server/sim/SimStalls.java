package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.StallTimes;
import java.util.List;

/** One machine's hung disk and stuck event loop, and the daemon's threads that notice them. */
final class SimStalls {
  private static final long SYSTEMD_WATCHDOG = 30 * SECOND;
  private static final long HANDOVER_PAUSE = 3 * SECOND;

  private final SimWorld world;
  private final SimMachine machine;
  private int hangs;
  private int sticks;

  /** A daemon was started while the disk hung, and is still opening its data. */
  boolean startWaits;

  SimStalls(SimWorld world, SimMachine machine) {
    this.world = world;
    this.machine = machine;
  }

  /** Returns what ends it. It outlasts a reboot. */
  Runnable hangDisk() {
    if (machine.diskHangs) {
      return () -> {};
    }
    machine.diskHangs = true;
    world.raft.disturbAll();
    int hang = ++hangs;
    SimDaemon daemon = machine.daemon;
    if (daemon != null) {
      daemon.after(
          limit() + world.dice.between(0, StallTimes.probePause(world.timings).toNanos()),
          () -> {
            if (hang == hangs) {
              daemon.tell(new Input.DiskChanged(true));
            }
          });
    }
    return this::releaseDisk;
  }

  /** Returns what ends it. So does the end of the daemon. */
  Runnable stickLoop() {
    SimDaemon daemon = machine.daemon;
    if (daemon == null || machine.loopStuck) {
      return () -> {};
    }
    machine.loopStuck = true;
    int stick = ++sticks;
    long since = world.clock.now();
    daemon.after(limit() + SECOND, () -> handOver(daemon, stick));
    world.clock.after(
        SYSTEMD_WATCHDOG,
        () -> {
          if (stuck(stick)) {
            world.timeline.tell("*", "systemd kills " + machine.name + "'s daemon");
            machine.kill();
            machine.startAfter(SECOND);
          }
        });
    return () -> {
      if (stuck(stick)) {
        machine.loopStuck = false;
        daemon.turnAgain(world.clock.now() - since);
      }
    };
  }

  private void releaseDisk() {
    machine.diskHangs = false;
    hangs++;
    world.raft.disturbAll();
    if (machine.daemon != null) {
      machine.daemon.tell(new Input.DiskChanged(false));
    } else if (startWaits) {
      machine.start();
    }
    startWaits = false;
  }

  private void handOver(SimDaemon daemon, int stick) {
    if (!stuck(stick)) {
      return;
    }
    SimReplica self = machine.replica;
    if (self.leadership != null && self.leadership.accepts()) {
      List<SimReplica> others =
          self.last.voters.replicas.stream()
              .filter(other -> other != self && self.last.voters.votes(other))
              .filter(other -> self.raft.connected(self, other))
              .toList();
      if (!others.isEmpty()) {
        self.leadership.handOver(world.dice.pick(others), failure -> {});
      }
    }
    daemon.after(HANDOVER_PAUSE, () -> handOver(daemon, stick));
  }

  private boolean stuck(int stick) {
    return machine.loopStuck && stick == sticks;
  }

  private long limit() {
    return StallTimes.limit(world.timings).toNanos();
  }
}
