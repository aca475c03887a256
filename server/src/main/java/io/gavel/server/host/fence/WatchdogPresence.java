package io.gavel.server.host.fence;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.watchdog.WatchdogTimer;
import java.io.IOException;
import java.nio.file.Path;

/** A watchdog among the fence devices. It can be looked for, but it fences by not being fed. */
record WatchdogPresence(Path device) implements FenceDevice {
  @Override
  public String fence(DeviceAttempt attempt) throws FenceException {
    throw new FenceException("a watchdog takes no command; the manager waits for it");
  }

  @Override
  public PowerState check(DeviceAttempt attempt) throws FenceException {
    attempt.step(
        "find watchdog",
        () -> {
          checkInstalled();
          return device + " is present";
        });
    return PowerState.UNKNOWN;
  }

  @Override
  public void checkInstalled() throws FenceException {
    try {
      WatchdogTimer.checkPresent(device);
    } catch (IOException e) {
      throw new FenceException(String.valueOf(e.getMessage()));
    }
  }
}
