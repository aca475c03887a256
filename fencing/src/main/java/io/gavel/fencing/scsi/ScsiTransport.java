package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** How commands reach disks. A call may hang for ever, but sends nothing once its attempt ends. */
interface ScsiTransport {
  /** The routes to a disk: several for a multipath device, and never none. Sends nothing. */
  List<Path> paths(Path disk) throws IOException;

  ScsiAnswer send(Path path, ScsiCommand command, Duration timeout, DeviceAttempt attempt)
      throws IOException;

  void reset(Path path, ResetSeries.Scope scope, DeviceAttempt attempt) throws IOException;
}
