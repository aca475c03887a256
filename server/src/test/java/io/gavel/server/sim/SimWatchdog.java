package io.gavel.server.sim;

import io.gavel.config.Timings;
import io.gavel.v1.WatchdogConfig;

/** A hardware watchdog. It outlives the daemon that armed it, and only that daemon can feed it. */
final class SimWatchdog {
  private final SimWorld world;
  private final SimMachine machine;
  private SimDaemon holder;
  private long timeout;
  private long resetAt;

  /** Its driver fails to set the time. One that is ticking already changes hands all the same. */
  boolean missing;

  /** Its hardware cannot count less than ten seconds. */
  boolean coarse;

  SimWatchdog(SimWorld world, SimMachine machine) {
    this.world = world;
    this.machine = machine;
  }

  boolean arm(SimDaemon daemon, WatchdogConfig config) {
    boolean fails = missing || (coarse && config.getResetAfter().getSeconds() < 10);
    if (fails && holder == null) {
      return false;
    }
    holder = daemon;
    timeout = Timings.toJava(config.getResetAfter()).toNanos();
    feed(daemon);
    world.clock.after(timeout, this::look);
    return !fails;
  }

  void feed(SimDaemon daemon) {
    if (holder == daemon) {
      resetAt = world.clock.now() + timeout;
    }
  }

  /** Linux feeds a watchdog that is closed without being disarmed. */
  void release(SimDaemon daemon) {
    feed(daemon);
  }

  void disarm(SimDaemon daemon) {
    if (holder == daemon) {
      holder = null;
      world.coverage.count(Coverage.Situation.WATCHDOG_DISARMED);
    }
  }

  void losePower() {
    holder = null;
  }

  private void look() {
    if (holder != null && world.clock.now() < resetAt) {
      world.clock.after(resetAt - world.clock.now(), this::look);
    } else if (holder != null) {
      world.coverage.count(Coverage.Situation.WATCHDOG_RESET);
      world.timeline.tell("*", machine.name + " is reset by its watchdog");
      machine.reboot();
    }
  }
}
