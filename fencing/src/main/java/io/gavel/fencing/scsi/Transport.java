package io.gavel.fencing.scsi;

import io.gavel.fencing.Attempt;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** How commands reach disks. A call may hang for ever, but sends nothing once its attempt ends. */
interface Transport {
  /** The routes to a disk: several for a multipath device, and never none. Sends nothing. */
  List<Path> paths(Path disk) throws IOException;

  Answer send(Path path, Command command, Duration timeout, Attempt attempt) throws IOException;

  void reset(Path path, Resets.Scope scope, Attempt attempt) throws IOException;
}
