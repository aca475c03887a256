package io.gavel.server.host.resource.spawn;

import java.time.Duration;
import java.util.OptionalInt;

/**
 * How a process ended.
 *
 * @param status what it exited with, or NONE if it did not exit by itself or is not a child
 * @param text the same in words, to follow the process's name
 */
public record ProcessExit(int status, String text) {
  public static final int NONE = -1;
  public static final ProcessExit UNKNOWN = new ProcessExit(NONE, "exited");
  private static final String NOT_FOLLOWED = "could not be followed: ";

  static ProcessExit of(OptionalInt waitStatus) {
    if (waitStatus.isEmpty()) {
      return UNKNOWN;
    }
    int signal = waitStatus.getAsInt() & 0x7f;
    int status = waitStatus.getAsInt() >> 8 & 0xff;
    return signal == 0
        ? new ProcessExit(status, "exited with status " + status)
        : new ProcessExit(NONE, "was killed by signal " + signal);
  }

  static ProcessExit timedOut(Duration timeout) {
    long millis = timeout.toMillis();
    return new ProcessExit(
        NONE, "timed out after " + (millis % 1000 == 0 ? millis / 1000 + "s" : millis + "ms"));
  }

  static ProcessExit notFollowed(String reason) {
    return new ProcessExit(NONE, NOT_FOLLOWED + reason);
  }

  /** Whether the daemon failed to learn how it ended, which says nothing about the process. */
  public boolean lost() {
    return equals(UNKNOWN) || text.startsWith(NOT_FOLLOWED);
  }

  /** A shell, env or setpriv could not find or execute the command. */
  public boolean couldNotRun() {
    return status == 126 || status == 127;
  }

  public boolean succeeded() {
    return status == 0;
  }
}
