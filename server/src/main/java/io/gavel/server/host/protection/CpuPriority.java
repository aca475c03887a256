package io.gavel.server.host.protection;

import io.gavel.linux.KernelFile;
import io.gavel.linux.Libc;
import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;

/**
 * The daemon's claim to the CPU, at each level at which the kernel divides it.
 *
 * <p>It is a weight and not a real-time class, so it never shuts anybody out, and no control group
 * refuses it. Every thread has it, those of the JVM and of the API too: any thread can hold a lock,
 * and a garbage collection waits for all of them. New threads inherit it.
 */
final class CpuPriority {
  /** 87 times the weight of an ordinary process. */
  private static final int HIGHEST = -20;

  private static final int HIGHEST_WEIGHT = 10_000;
  private static final int ORDINARY_WEIGHT = 100;
  private static final int MAX_PASSES = 5;

  private final Libc libc;
  private final Optional<Path> group;

  /** {@code group} is the control group that holds only the daemon. */
  CpuPriority(Optional<Path> group) throws IOException {
    libc = Libc.get();
    this.group = group;
  }

  /** Throws if the threads may not have it. The group's weight is raised even so. */
  void raise() throws IOException {
    weigh(HIGHEST_WEIGHT);
    setThreads(HIGHEST);
    setSession(HIGHEST);
  }

  /** Raises it for the first time. Throws too if it was inherited, and could not be had again. */
  void take() throws IOException {
    libc.setpriority(Libc.PRIO_PROCESS, 0, HIGHEST + 1);
    raise();
  }

  /** Makes the daemon an ordinary process. */
  void lower() throws IOException {
    weigh(ORDINARY_WEIGHT);
    setThreads(0);
    setSession(0);
  }

  /** So that the thread which has lowered the others is not late in raising them. */
  void raiseThisThread() {
    libc.setpriority(Libc.PRIO_PROCESS, 0, HIGHEST);
  }

  boolean isAboveOrdinary() {
    return libc.getpriority(Libc.PRIO_PROCESS, 0) < 0;
  }

  private void weigh(int weight) throws IOException {
    if (group.isPresent()) {
      KernelFile.writeIfPresent(group.get().resolve("cpu.weight"), weight);
    }
  }

  /** A thread may start another before it is set, so this goes on until none is new. */
  private void setThreads(int nice) throws IOException {
    Libc.call(c -> c.setpriority(Libc.PRIO_PROCESS, 0, nice));
    Set<String> done = new HashSet<>();
    for (int pass = 0, before = -1; pass < MAX_PASSES && done.size() > before; pass++) {
      before = done.size();
      // By number, so that the /proc of another PID namespace is not taken for this one's.
      String[] threads = new File("/proc/" + ProcessHandle.current().pid() + "/task").list();
      if (threads == null) {
        throw new IOException("cannot list the daemon's threads in /proc");
      }
      for (String thread : threads) {
        if (done.add(thread) && new File("/proc/self/task/" + thread).exists()) {
          libc.setpriority(Libc.PRIO_PROCESS, Integer.parseInt(thread), nice);
        }
      }
    }
  }

  /**
   * Outside CPU control groups, many kernels divide the CPU among sessions first. A session that
   * the daemon does not lead is somebody else's, and is left alone.
   */
  private void setSession(int nice) {
    try {
      if (libc.getsid(0) == ProcessHandle.current().pid()) {
        KernelFile.writeIfPresent(Path.of("/proc/self/autogroup"), nice);
      }
    } catch (IOException ignored) {
      // Without privilege the kernel takes ten changes a second, from all processes together.
    }
  }
}
