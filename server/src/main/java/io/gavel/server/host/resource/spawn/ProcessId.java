package io.gavel.server.host.resource.spawn;

import io.gavel.linux.Libc;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalInt;

/**
 * One process of this boot. The start time tells it from a later one with the same pid.
 *
 * @param started in clock ticks since boot
 */
public record ProcessId(int pid, long started) {
  /** How often a process is looked at where the kernel has no pidfd. */
  static final int POLL_MILLIS = 50;

  /** The process that has this pid now, running or not yet reaped. */
  public static Optional<ProcessId> of(int pid) throws IOException {
    return ProcStat.of(pid).map(ProcStat::id);
  }

  /** Reads what {@link #toString} wrote. */
  public static Optional<ProcessId> parse(String text) {
    if (!text.matches("\\d{1,9}/\\d{1,18}")) {
      return Optional.empty();
    }
    String[] fields = text.split("/", -1);
    return Optional.of(new ProcessId(Integer.parseInt(fields[0]), Long.parseLong(fields[1])));
  }

  /** False for a zombie too. */
  public boolean running() throws IOException {
    return ProcStat.of(pid).filter(stat -> stat.id().equals(this) && !stat.ended()).isPresent();
  }

  /** Whether it ended in time. It need not be a child. */
  public boolean await(Duration timeout) throws IOException, InterruptedException {
    Libc libc = Libc.get();
    long deadline = System.nanoTime() + timeout.toNanos();
    int descriptor = openDescriptor(libc);
    try {
      // The process is looked at before the clock, so the daemon's own pause is no timeout.
      while (running()) {
        long left = deadline - System.nanoTime();
        if (left <= 0) {
          return false;
        }
        if (Thread.interrupted()) {
          throw new InterruptedException();
        }
        long millis = Math.min(left / 1_000_000 + 1, descriptor < 0 ? POLL_MILLIS : 1000);
        libc.poll(new long[] {Libc.readable(descriptor)}, 1, (int) millis);
      }
      return true;
    } finally {
      libc.close(descriptor);
    }
  }

  /** A descriptor that is readable once the process has ended, or -1. Check running() after. */
  int openDescriptor(Libc libc) {
    return (int) libc.syscall(Libc.SYS_PIDFD_OPEN, pid, 0);
  }

  /** Collects the wait status of a child that has ended. Empty for any other process. */
  OptionalInt reap() throws IOException {
    int[] status = new int[1];
    return of(pid).equals(Optional.of(this)) && Libc.get().waitpid(pid, status, Libc.WNOHANG) == pid
        ? OptionalInt.of(status[0])
        : OptionalInt.empty();
  }

  void send(ProcessSignal signal) throws IOException {
    if (running()) {
      Libc.get().kill(pid, signal.number);
    }
  }

  @Override
  public String toString() {
    return pid + "/" + started;
  }
}
