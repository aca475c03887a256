package io.gavel.fencing.scsi;

import java.time.Duration;

/** The series of resets with which a fence begins. A count of 0 sends none. */
public record ResetSeries(Scope scope, int count, Duration interval) {
  public static final ResetSeries NONE = new ResetSeries(Scope.DEVICE, 0, Duration.ZERO);

  /** What a reset reaches. */
  public enum Scope {
    DEVICE,
    TARGET,
    BUS
  }
}
