package io.gavel.server.core.state;

import com.google.protobuf.Timestamp;
import java.math.BigDecimal;
import java.time.Duration;

/** Wall-clock times, which label what happened and decide nothing. */
public final class Times {
  private Times() {}

  public static Timestamp timestamp(long millis) {
    return Timestamp.newBuilder()
        .setSeconds(Math.floorDiv(millis, 1000))
        .setNanos(Math.floorMod(millis, 1000) * 1_000_000)
        .build();
  }

  /** Such as "3 s" or "0.65 s". */
  public static String words(Duration duration) {
    return BigDecimal.valueOf(duration.toMillis(), 3).stripTrailingZeros().toPlainString() + " s";
  }
}
