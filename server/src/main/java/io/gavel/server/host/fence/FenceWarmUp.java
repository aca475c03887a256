package io.gavel.server.host.fence;

import io.gavel.config.Defaults;
import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.Bmc;
import io.gavel.fencing.power.Ipmitool;
import io.gavel.linux.Libc;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.IpmiConfig;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Does ahead of need what the first fence would otherwise spend time on. Any node may be the next
 * manager, so every node does. A failure costs only speed, and the device's checks report it.
 */
final class FenceWarmUp implements Runnable {
  private static final Logger LOG = LoggerFactory.getLogger(FenceWarmUp.class);
  private static final Duration TIMEOUT = Duration.ofSeconds(15);
  private static final FenceDeviceConfig ANY_BMC =
      FenceDeviceConfig.newBuilder().setIpmi(IpmiConfig.getDefaultInstance()).build();

  /** Few and far apart: a wrong password counts towards a lockout each time. */
  private static final List<Duration> PAUSES =
      List.of(Duration.ZERO, Duration.ofSeconds(5), Duration.ofMinutes(2), Duration.ofMinutes(30));

  private final Ipmitool ipmitool;
  private final List<Bmc> bmcs;
  private final boolean usesJna;
  private final CountDownLatch cancelled = new CountDownLatch(1);

  FenceWarmUp(Ipmitool ipmitool, List<Bmc> bmcs, boolean usesJna) {
    this.ipmitool = ipmitool;
    this.bmcs = new ArrayList<>(bmcs);
    this.usesJna = usesJna;
  }

  void cancel() {
    cancelled.countDown();
  }

  @Override
  public void run() {
    try {
      if (!bmcs.isEmpty()) {
        ipmitool.prepare(new DeviceAttempt(TIMEOUT, cancelled));
      }
      if (usesJna) {
        Libc.get();
      }
    } catch (FenceException | IOException e) {
      LOG.debug("cannot prepare for fencing: {}", e.getMessage());
    }
    // Nodes that start together would otherwise use up each BMC's sessions in turn.
    Collections.shuffle(bmcs);
    for (Duration pause : PAUSES) {
      bmcs.removeIf(Bmc::knowsCipher);
      if (!bmcs.isEmpty()) {
        new DeviceAttempt(pause, cancelled).pause(pause);
        bmcs.forEach(this::discoverCipher);
      }
    }
  }

  private void discoverCipher(Bmc bmc) {
    try {
      if (!bmc.knowsCipher()) {
        bmc.check(
            new DeviceAttempt(Defaults.timeout(ANY_BMC), Defaults.longestTry(ANY_BMC), cancelled));
      }
    } catch (FenceException e) {
      LOG.debug("cannot discover a cipher suite: {}", e.getMessage());
    }
  }
}
