package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.PowerSwitch.Reading;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicReference;

/** Fences with a power switch: off until the status says so, and then, for a reboot, on. */
public final class PowerFence implements FenceDevice {
  private static final long FIRST_PAUSE_MILLIS = 20;
  private static final long LONGEST_PAUSE_MILLIS = 250;

  /** Switches acknowledge an off and then ignore it, so it is repeated. */
  private static final int READS_PER_OFF = 8;

  private final PowerSwitch power;
  private final boolean reboot;

  public PowerFence(PowerSwitch power, boolean reboot) {
    this.power = power;
    this.reboot = reboot;
  }

  @Override
  public String fence(DeviceAttempt attempt) throws FenceException {
    attempt.step("power off", () -> turnOff(attempt));
    // The node is fenced by now, whether or not it comes back.
    if (reboot && attempt.optionalStep("power on", () -> power.turnOn(attempt)).succeeded()) {
      return "off, then on";
    }
    return "off";
  }

  @Override
  public PowerState check(DeviceAttempt attempt) throws FenceException {
    AtomicReference<PowerState> found = new AtomicReference<>(PowerState.UNKNOWN);
    attempt.step(
        "power status",
        () -> {
          Reading reading = power.check(attempt);
          if (reading.power() == PowerState.UNKNOWN) {
            attempt.proceed(reading.evidence());
            throw new FenceException(reading.evidence());
          }
          found.set(reading.power());
          return reading.evidence();
        });
    return found.getAndSet(PowerState.UNKNOWN);
  }

  @Override
  public void checkInstalled() throws FenceException {
    power.checkInstalled();
  }

  private String turnOff(DeviceAttempt attempt) throws FenceException {
    Reading reading = power.turnOffAndRead(attempt);
    String situation = reading.evidence();
    long pause = FIRST_PAUSE_MILLIS;
    for (int reads = 1; reading.power() != PowerState.OFF; reads++) {
      attempt.pause(Duration.ofMillis(pause));
      pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS);
      attempt.proceed(situation);
      // After an error, the off may not have arrived either.
      boolean again = reading.power() == PowerState.UNKNOWN || reads % READS_PER_OFF == 0;
      reading = again ? power.turnOffAndRead(attempt) : power.read(attempt);
      // A read that the deadline cut short says less than the one before it.
      if (!attempt.isOver()) {
        situation = reading.evidence();
      }
    }
    return reading.evidence();
  }
}
