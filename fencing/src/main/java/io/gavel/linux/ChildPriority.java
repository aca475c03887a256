package io.gavel.linux;

import java.io.IOException;
import java.nio.file.Path;

/**
 * What a child gets in place of the daemon's own claim to CPU and memory. Linux hands both down, so
 * each child waits to be given one of these before it runs its program.
 */
public enum ChildPriority {
  /** No advantage over any other process. */
  ORDINARY(0),

  /**
   * A third of the daemon's weight, and 28 times that of an ordinary process, if the daemon has
   * that much. It is for a program that a failover waits for, and that is killed at a timeout.
   */
  URGENT(-15);

  private final int nice;

  ChildPriority(int nice) {
    this.nice = nice;
  }

  /** Never fails: a stop or a fence at the wrong priority is better than none. */
  public void giveTo(int pid) {
    try {
      Path score = Path.of("/proc/" + pid + "/oom_score_adj");
      Libc libc = Libc.get();
      try {
        if (KernelFile.read(score).startsWith("-")) {
          KernelFile.write(score, 0);
        }
      } finally {
        // Last, so that the child keeps its speed for as long as it is held.
        if (libc.getpriority(Libc.PRIO_PROCESS, pid) < nice) {
          libc.setpriority(Libc.PRIO_PROCESS, pid, nice);
        }
      }
    } catch (IOException ignored) {
      // The child has been killed, or the daemon is out of descriptors.
    }
  }
}
