package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.DeviceHealth;
import io.gavel.internal.DeviceReply;

/** A BMC or an outlet, together with its driver, which reports success only after reading "off". */
final class SimPowerSwitch {
  /** How it behaves. */
  enum Mood {
    HEALTHY,
    SLOW,
    DEAD,
    /** It answers only while its host has power. */
    DIES_WITH_HOST,
    /** It acknowledges "off" and stays on. */
    IGNORES,
    /** It switches off after the driver has given up. */
    LATE,
    /** It switches off, but not on. */
    STAYS_OFF,
    /** It does nothing, and reports off. */
    LIES
  }

  private final SimWorld world;
  private final SimMachine host;
  private final String name;
  private Mood mood = Mood.HEALTHY;

  SimPowerSwitch(SimWorld world, SimMachine host, String name) {
    this.world = world;
    this.host = host;
    this.name = name;
  }

  /** Returns what ends it. */
  Runnable become(Mood next) {
    mood = next;
    world.coverage.count(next);
    return () -> mood = mood == next ? Mood.HEALTHY : mood;
  }

  void check(SimDeviceUse use) {
    if (dead()) {
      use.failAtDeadline("does not answer");
      return;
    }
    boolean lie = mood == Mood.LIES;
    host.liedAbout |= lie;
    long time = time(use);
    // The answer is on its way for a while, and may be old when it comes.
    world.clock.after(
        time / 2,
        () -> {
          boolean off = lie || !host.powered;
          world.clock.after(
              time / 2,
              () ->
                  use.succeed(
                      off ? DeviceReply.Power.POWER_OFF : DeviceReply.Power.POWER_ON,
                      off ? "reports power off" : "reports power on"));
        });
  }

  void fence(SimDeviceUse use) {
    if (dead() || (mood == Mood.LIES && !lieCanBeKnown(use.asker))) {
      use.failAtDeadline("does not answer");
    } else if (mood == Mood.LIES) {
      world.coverage.count(Coverage.Situation.LIE_TO_A_FENCE);
      world.clock.after(time(use), () -> use.succeed(DeviceReply.Power.POWER_OFF, "off"));
    } else if (mood == Mood.LATE && host.powered) {
      use.failAtDeadline("is still on");
      world.clock.after(
          use.limit + world.dice.anyScale(SECOND / 4, 36 * SECOND),
          () -> {
            world.coverage.count(Coverage.Situation.POWER_OFF_LANDED_LATE);
            switchOff();
          });
    } else if (mood == Mood.IGNORES && host.powered) {
      use.failAtDeadline("is still on");
    } else {
      long time = time(use);
      world.clock.after(
          time / 2,
          () -> {
            switchOff();
            world.clock.after(time / 2, () -> readBack(use));
          });
    }
  }

  void powerOn(SimDeviceUse use) {
    if (dead()) {
      use.failAtDeadline("does not answer");
      return;
    }
    world.clock.after(
        time(use),
        () -> {
          if (mood == Mood.LIES || (mood == Mood.STAYS_OFF && !host.powered)) {
            use.fail(DeviceReply.Power.POWER_UNKNOWN, "is still off");
            return;
          }
          if (!host.powered) {
            world.timeline.tell("*", name + " switches " + host.name + " on");
            host.reboot();
          }
          use.succeed(DeviceReply.Power.POWER_UNKNOWN, "on");
        });
  }

  private void readBack(SimDeviceUse use) {
    if (dead() || host.powered) {
      use.failAtDeadline(dead() ? "does not answer" : "is still on");
      return;
    }

    use.succeed(DeviceReply.Power.POWER_OFF, "off");
  }

  private void switchOff() {
    if (host.powered) {
      world.timeline.tell("*", name + " switches " + host.name + " off");
      host.powerOff();
    }
  }

  /**
   * A switch that first lies just as its host falls silent is beyond any manager. So it lies to a
   * fence only if it is known to lie, or while its host can be heard, which is then kept so.
   */
  private boolean lieCanBeKnown(SimDaemon manager) {
    DeviceHealth health =
        manager.notes.state.health(name.split("/", -1)[0], host.name).orElse(null);
    if (health != null && health.getLies()) {
      return true;
    }
    long interval = world.timings.heartbeatInterval().toNanos();
    boolean heard =
        world.network.flawless()
            && manager.steady()
            && host.daemon != null
            && host.daemon.steady()
            && world.clock.now() - manager.notes.heardAt[host.index] < interval;
    if (heard) {
      world.truceUntil = world.clock.now() + SECOND + 5 * interval;
    }
    return heard;
  }

  private boolean dead() {
    return mood == Mood.DEAD || (mood == Mood.DIES_WITH_HOST && !host.powered);
  }

  private long time(SimDeviceUse use) {
    return mood == Mood.SLOW
        ? world.dice.between(SECOND, use.limit)
        : world.dice.between(20 * MILLI, 140 * MILLI);
  }
}
