package io.gavel.server.host.resource.spawn;

import java.io.IOException;
import java.util.Arrays;
import java.util.Locale;

/** The signals that are sent to parts. */
public enum ProcessSignal {
  HUP(1),
  INT(2),
  QUIT(3),
  ABRT(6),
  KILL(9),
  USR1(10),
  USR2(12),
  TERM(15),
  CONT(18),
  WINCH(28),
  PWR(30);

  final int number;

  ProcessSignal(int number) {
    this.number = number;
  }

  /** Reads a name such as TERM or SIGTERM. */
  public static ProcessSignal named(String name) throws IOException {
    try {
      return valueOf(name.toUpperCase(Locale.ROOT).replaceFirst("^SIG", ""));
    } catch (IllegalArgumentException e) {
      throw new IOException(
          "there is no signal " + name + "; use one of " + Arrays.toString(values()), e);
    }
  }
}
