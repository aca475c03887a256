package io.gavel.server.host.resource.spawn;

import io.gavel.linux.ChildPriority;
import io.gavel.linux.Libc;
import java.io.IOException;
import java.util.List;

/**
 * A new process that waits before it runs its program, so that it can first be marked, recorded,
 * put in its control group and relieved of the daemon's priority. If this is closed unopened, or
 * the daemon dies, the program never runs.
 */
public final class HeldProcess implements AutoCloseable {
  private static final List<String> WAIT =
      List.of("/bin/sh", "-c", "read -r _ && exec \"$@\" </dev/null", "gavel");

  private final Libc libc;
  private final int[] pipe = new int[2];
  private final ProcessId process;

  /** {@code capture} is as for {@link Spawn#start}. */
  private HeldProcess(LaunchSpec launch, ProcessMark mark, int capture) throws IOException {
    libc = Libc.get();
    if (libc.pipe2(pipe, Libc.O_CLOEXEC) != 0) {
      throw new IOException("the daemon has too many open files");
    }
    try {
      process = Spawn.start(launch.fitForShell().through(WAIT).marked(mark), pipe[0], capture);
    } catch (IOException e) {
      close();
      throw e;
    }
  }

  /** One that is a part's service, or starts it. */
  public static HeldProcess ofService(LaunchSpec launch, ProcessMark mark, PartGroups groups)
      throws IOException {
    HeldProcess held = new HeldProcess(launch, mark, Spawn.NO_DESCRIPTOR);
    mark.setLimitOf(held.process.pid());
    groups.enterOwn(held.process, mark, launch.environment().getOrDefault("GAVEL_RESOURCE", ""));
    return held;
  }

  /** One that is expected to leave nothing behind. */
  static HeldProcess ofCommand(LaunchSpec launch, ProcessMark mark, PartGroups groups, int capture)
      throws IOException {
    HeldProcess held = new HeldProcess(launch, mark, capture);
    groups.enterShared(held.process);
    return held;
  }

  /** Loads the C library ahead of a failover. */
  public static void prepare() throws IOException {
    Libc.get();
  }

  public ProcessId process() {
    return process;
  }

  public void open() {
    ChildPriority.ORDINARY.giveTo(process.pid());
    libc.write(pipe[1], new byte[] {'\n'}, 1);
  }

  @Override
  public void close() {
    libc.close(pipe[0]);
    libc.close(pipe[1]);
  }
}
