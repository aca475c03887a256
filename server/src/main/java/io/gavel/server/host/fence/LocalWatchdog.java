package io.gavel.server.host.fence;

import io.gavel.config.Timings;
import io.gavel.fencing.watchdog.WatchdogTimer;
import io.gavel.v1.WatchdogConfig;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * This node's watchdog. Whether to feed it is the core's decision. A call may wait for the device.
 */
public final class LocalWatchdog {
  private static final Logger LOG = LoggerFactory.getLogger(LocalWatchdog.class);

  private @Nullable WatchdogTimer timer;
  private WatchdogConfig armedWith = WatchdogConfig.getDefaultInstance();
  private boolean configured;
  private boolean failing;

  /**
   * Arms the watchdog with exactly the configured time. If it is armed so already, nothing happens,
   * not even a feed. After a failure it may be ticking, until {@link #disarm}.
   *
   * @param config with its defaults filled in
   */
  public synchronized void arm(WatchdogConfig config) throws IOException {
    if (timer != null
        && configured
        && config.getDevice().equals(armedWith.getDevice())
        && config.getResetAfter().equals(armedWith.getResetAfter())) {
      return;
    }
    disarm();
    timer = WatchdogTimer.arm(Path.of(config.getDevice()), Timings.toJava(config.getResetAfter()));
    armedWith = config;
    configured = false;
    timer.configure();
    configured = true;
    LOG.info(
        "watchdog {} armed: reset after {}s",
        config.getDevice(),
        config.getResetAfter().getSeconds());
  }

  /** Does nothing unless armed. A failure ends in a reset, which is the safe side. */
  public synchronized void feed() {
    if (timer == null) {
      return;
    }
    try {
      timer.feed();
      failing = false;
    } catch (IOException e) {
      if (!failing) {
        LOG.error("cannot feed watchdog {}: {}", armedWith.getDevice(), e.getMessage());
      }
      failing = true;
    }
  }

  /** Does nothing unless armed. */
  public synchronized void disarm() {
    if (timer == null) {
      return;
    }
    try {
      if (timer.disarm()) {
        LOG.info("watchdog {} disarmed", armedWith.getDevice());
      } else {
        LOG.error(
            "watchdog {} cannot be stopped and will reset this machine; load its driver with"
                + " nowayout=0",
            armedWith.getDevice());
      }
    } catch (IOException e) {
      LOG.error("cannot disarm watchdog {}: {}", armedWith.getDevice(), e.getMessage());
    } finally {
      timer = null;
    }
  }
}
