package io.gavel.server.host.resource.spawn;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.linux.Libc;
import java.io.IOException;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;

/**
 * A number that a process hands down to all its descendants, by which they are found after they
 * have lost their parent and left its session.
 *
 * <p>It is carried in the environment, and by a supervised process in the limit on file locks too.
 * Linux has not enforced that limit since 2.4, so no program changes it, whereas many servers
 * overwrite their environment. Unlike a control group, it needs no privilege.
 */
public record ProcessMark(long value) {
  static final String VARIABLE = "GAVEL_MARK";
  static final long NO_LIMIT = -1;
  private static final String LIMIT_LINE = "Max file locks";

  /** The same for the same name, in every run of the daemon. */
  public static ProcessMark named(String name) {
    UUID digest = UUID.nameUUIDFromBytes(name.getBytes(UTF_8));
    return from(digest.getMostSignificantBits() ^ digest.getLeastSignificantBits());
  }

  public static ProcessMark random() {
    return from(ThreadLocalRandom.current().nextLong());
  }

  private static ProcessMark from(long bits) {
    return new ProcessMark(bits >>> 3 | 1L << 61);
  }

  /** Whether the daemon's own hard limit leaves room for a mark. */
  static boolean fitsInLimits() throws IOException {
    return limits((int) ProcessHandle.current().pid())[1].equals("unlimited");
  }

  /** The soft limit on file locks of a process, or NO_LIMIT. */
  static long limitOf(int pid) throws IOException {
    String soft = limits(pid)[0];
    return soft.isEmpty() || soft.equals("unlimited") ? NO_LIMIT : Long.parseUnsignedLong(soft);
  }

  private static String[] limits(int pid) throws IOException {
    String table = ProcStat.read(pid, "limits");
    int line = table.indexOf(LIMIT_LINE);
    return line < 0
        ? new String[] {"", ""}
        : table.substring(line + LIMIT_LINE.length()).stripLeading().split(" +", 3);
  }

  /** Whether a limit on file locks is some mark. */
  static boolean isOne(long limit) {
    return limit >>> 61 == 1;
  }

  void setLimitOf(int pid) throws IOException {
    Libc.get().prlimit(pid, Libc.RLIMIT_LOCKS, new long[] {value, NO_LIMIT}, null);
  }

  boolean inEnvironmentOf(int pid) throws IOException {
    return ProcStat.read(pid, "environ").contains(VARIABLE + "=" + value + "\0");
  }
}
