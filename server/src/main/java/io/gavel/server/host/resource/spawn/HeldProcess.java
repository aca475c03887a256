package io.gavel.server.host.resource.spawn;

import io.gavel.linux.Libc;
import java.io.IOException;
import java.util.List;

/**
 * A new process that waits before it runs its program, so that it can be marked and recorded first.
 * If this is closed unopened, or the daemon dies, the program never runs.
 */
public final class HeldProcess implements AutoCloseable {
  private static final List<String> WAIT =
      List.of("/bin/sh", "-c", "read -r _ && exec \"$@\" </dev/null", "gavel");

  private final Libc libc;
  private final int[] pipe = new int[2];
  private final ProcessId process;

  public HeldProcess(LaunchSpec launch, ProcessMark mark) throws IOException {
    libc = Libc.get();
    if (libc.pipe2(pipe, Libc.O_CLOEXEC) != 0) {
      throw new IOException("the daemon has too many open files");
    }
    try {
      LaunchSpec waiting = launch.through(WAIT).marked(mark);
      process = Spawn.start(waiting, pipe[0], Spawn.NO_DESCRIPTOR);
      mark.setLimitOf(process.pid());
    } catch (IOException e) {
      close();
      throw e;
    }
  }

  /** Loads the C library ahead of a failover. */
  public static void prepare() throws IOException {
    Libc.get();
  }

  public ProcessId process() {
    return process;
  }

  public void open() {
    libc.write(pipe[1], new byte[] {'\n'}, 1);
  }

  @Override
  public void close() {
    libc.close(pipe[0]);
    libc.close(pipe[1]);
  }
}
