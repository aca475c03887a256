package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.PowerSwitch.Reading;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicReference;

/** Fences with a power switch: off until the status says so. */
public final class PowerFence implements FenceDevice {
  private static final long FIRST_PAUSE_MILLIS = 20;
  private static final long LONGEST_PAUSE_MILLIS = 250;

  /** Switches acknowledge an off and then ignore it, so it is repeated. */
  private static final int READS_PER_OFF = 8;

  private static final int READS_AFTER_ON = 4;

  private final PowerSwitch power;

  public PowerFence(PowerSwitch power) {
    this.power = power;
  }

  @Override
  public String fence(DeviceAttempt attempt) throws FenceException {
    attempt.step("power off", () -> turnOff(attempt));
    return "off";
  }

  /**
   * Returns only if the status says on. A switch that needs longer is found on by the next call.
   */
  public void powerOn(DeviceAttempt attempt) throws FenceException {
    attempt.step("power on", () -> turnOn(attempt));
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

  private String turnOn(DeviceAttempt attempt) throws FenceException {
    Reading reading = power.check(attempt);
    if (reading.power() == PowerState.ON) {
      return reading.evidence();
    }
    String taken = power.turnOn(attempt);
    attempt.renew();
    for (int reads = 0; reads < READS_AFTER_ON; reads++) {
      attempt.proceed(taken);
      reading = power.check(attempt);
      if (reading.power() == PowerState.ON) {
        return taken + "; " + reading.evidence();
      }
      attempt.pause(Duration.ofMillis(LONGEST_PAUSE_MILLIS));
    }
    throw new FenceException(taken + "; " + reading.evidence());
  }

  private String turnOff(DeviceAttempt attempt) throws FenceException {
    Reading reading = power.turnOffAndRead(attempt);
    if (reading.power() == PowerState.ON) {
      // The time to act on the off is not used up by the time it took to deliver it.
      attempt.renew();
    }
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
