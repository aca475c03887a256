package io.gavel.server.host.resource.spawn;

import com.sun.jna.Memory;
import io.gavel.linux.Libc;
import java.io.IOException;

/** An entry of the system's user database. */
public record UserAccount(String name, int uid, int gid, String home) {
  private static final int PASSWD_SIZE = 48;
  private static final int STRINGS_SIZE = 16384;

  /** Looks up a user's name or number. */
  public static UserAccount of(String user) throws IOException {
    Libc libc = Libc.get();
    try (Memory entry = new Memory(PASSWD_SIZE);
        Memory strings = new Memory(STRINGS_SIZE)) {
      long[] found = new long[1];
      int error =
          user.matches("\\d{1,9}")
              ? libc.getpwuid_r(Integer.parseInt(user), entry, strings, STRINGS_SIZE, found)
              : libc.getpwnam_r(user, entry, strings, STRINGS_SIZE, found);
      if (error != 0) {
        throw new IOException("cannot look up user " + user + ": " + libc.strerror(error));
      }
      if (found[0] == 0) {
        throw new IOException("there is no user " + user + " on this node");
      }
      return new UserAccount(
          entry.getPointer(0).getString(0, "UTF-8"),
          entry.getInt(16),
          entry.getInt(20),
          entry.getPointer(32).getString(0, "UTF-8"));
    }
  }

  /** The user that the daemon runs as. */
  public static int ownUid() throws IOException {
    return Libc.get().geteuid();
  }
}
