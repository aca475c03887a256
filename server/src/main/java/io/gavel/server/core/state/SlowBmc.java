package io.gavel.server.core.state;

import io.gavel.config.Timings;
import io.gavel.internal.DeviceReply;
import io.gavel.v1.FenceDeviceConfig;
import java.time.Duration;

/** A BMC that works, but so slowly that it holds up a failover. Its health carries a remark. */
public final class SlowBmc {
  private static final Duration SLOW = Duration.ofSeconds(4);

  /** Without the time, so that the log gets no entry for each check. */
  private static final String REMARK = "answers slowly";

  private SlowBmc() {}

  /** The detail of a check that has worked. */
  public static String remark(FenceDeviceConfig device, DeviceReply reply) {
    return device.hasIpmi() && took(reply).compareTo(SLOW) >= 0 ? REMARK : "";
  }

  public static boolean isRemark(String detail) {
    return detail.equals(REMARK);
  }

  public static Duration took(DeviceReply reply) {
    return reply.getStepsList().stream()
        .map(step -> Timings.toJava(step.getDuration()))
        .reduce(Duration.ZERO, Duration::plus);
  }
}
