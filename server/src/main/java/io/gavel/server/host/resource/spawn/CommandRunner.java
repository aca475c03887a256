package io.gavel.server.host.resource.spawn;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.linux.Libc;
import io.gavel.linux.ProgramFormat;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Comparator;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Runs commands to their end. One that outlasts its timeout or dies of a signal is killed with all
 * that it started; one that exits in time may leave a service behind. Thread-safe. An IOException
 * from {@code run} means that the command never ran.
 *
 * <p>Unlike a {@link io.gavel.linux.ChildProcess}, a command must outlive a daemon that restarts,
 * and be found by the next. Java's process API cannot start a session or wait for a process that is
 * not its child, and it spends a thread on each.
 */
public final class CommandRunner {
  private static final Duration KILL_TIMEOUT = Duration.ofSeconds(5);
  private static final int MAX_CAPTURE = 1 << 20;

  /** How a command ended, and what it printed on standard output. */
  public record Captured(ProcessExit exit, String output) {}

  /** Is told of a command's processes. */
  public interface Observer {
    Observer NONE = new Observer() {};

    /** Whether the command is meant to leave a service behind. */
    default boolean startsService() {
      return false;
    }

    /** Before the command runs. */
    default void begun(ProcessId process) {}

    /** At least once for each process that is killed, and so may yet outlive the call. */
    default void killed(ProcessId process) {}
  }

  private final ProcessTable table;
  private final ExitWatch exits;

  public CommandRunner(ProcessTable table, ExitWatch exits) {
    this.table = table;
    this.exits = exits;
  }

  public ProcessExit run(LaunchSpec launch, Duration timeout)
      throws IOException, InterruptedException {
    return run(launch, timeout, ProcessMark.random(), Observer.NONE);
  }

  /** Runs a command under a mark that the caller has recorded. */
  public ProcessExit run(LaunchSpec launch, Duration timeout, ProcessMark mark, Observer observer)
      throws IOException, InterruptedException {
    ProcessId process = start(launch, mark, observer, Spawn.NO_DESCRIPTOR);
    return finish(process, mark, timeout, observer::killed);
  }

  /** Runs a command and returns the first MiB of its output. It needs no room on any disk. */
  public Captured capture(LaunchSpec launch, Duration timeout)
      throws IOException, InterruptedException {
    Libc libc = Libc.get();
    int memory = libc.memfd_create("gavel-output", Libc.MFD_CLOEXEC_SEALABLE);
    if (memory < 0) {
      throw new IOException("the daemon has too many open files");
    }
    try {
      libc.ftruncate(memory, MAX_CAPTURE);
      libc.fcntl(memory, Libc.F_ADD_SEALS, Libc.F_SEAL_GROW);
      ProcessMark mark = ProcessMark.random();
      ProcessId process = start(launch, mark, Observer.NONE, memory);
      ProcessExit exit = finish(process, mark, timeout, unused -> {});
      try (var in = Files.newInputStream(Path.of("/proc/self/fd/" + memory))) {
        int written = (int) Math.min(libc.lseek(memory, 0, Libc.SEEK_CUR), MAX_CAPTURE);
        return new Captured(exit, new String(in.readNBytes(written), UTF_8));
      }
    } finally {
      libc.close(memory);
    }
  }

  /**
   * Sees a command of an earlier daemon to its end.
   *
   * @param process empty if that daemon died before it could record it
   * @param killed as for an {@link Observer}
   * @return false if it had to be killed
   */
  public boolean settle(
      ProcessMark mark, Optional<ProcessId> process, Duration timeout, Consumer<ProcessId> killed)
      throws IOException, InterruptedException {
    ProcessTree tree = ProcessTree.ofCommand(table, mark, process);
    Optional<ProcessId> root =
        process.isPresent()
            ? process
            : tree.find().stream()
                .min(Comparator.comparingLong(ProcessId::started).thenComparingInt(ProcessId::pid));
    if (root.isEmpty() || root.get().await(timeout)) {
      return true;
    }
    kill(tree, killed);
    return false;
  }

  /** Tells of the members first, because this daemon may not outlive the wait for them. */
  private static void kill(ProcessTree tree, Consumer<ProcessId> killed)
      throws IOException, InterruptedException {
    tree.find().forEach(killed);
    tree.kill(KILL_TIMEOUT).forEach(killed);
  }

  private ProcessId start(LaunchSpec launch, ProcessMark mark, Observer observer, int capture)
      throws IOException {
    ProgramFormat.require(Path.of(launch.command().get(0)), launch.directory());
    try (HeldProcess held =
        observer.startsService()
            ? HeldProcess.ofService(launch, mark, table.groups())
            : HeldProcess.ofCommand(launch, mark, table.groups(), capture)) {
      observer.begun(held.process());
      held.open();
      return held.process();
    }
  }

  private ProcessExit finish(
      ProcessId process, ProcessMark mark, Duration timeout, Consumer<ProcessId> killed)
      throws InterruptedException {
    try {
      ProcessExit exit = ProcessExit.UNKNOWN;
      try {
        exit =
            process.await(timeout) ? ProcessExit.of(process.reap()) : ProcessExit.timedOut(timeout);
        return exit;
      } finally {
        if (exit.status() == ProcessExit.NONE) {
          killed.accept(process);
          kill(ProcessTree.ofCommand(table, mark, Optional.of(process)), killed);
          // It may be stuck in the kernel, and is reaped whenever it comes out.
          exits.add(process, unused -> {});
        }
      }
    } catch (IOException e) {
      return ProcessExit.notFollowed(String.valueOf(e.getMessage()));
    }
  }
}
