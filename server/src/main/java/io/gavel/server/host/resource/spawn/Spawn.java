package io.gavel.server.host.resource.spawn;

import com.sun.jna.Memory;
import com.sun.jna.StringArray;
import io.gavel.linux.Libc;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;

/**
 * Starts a process in a session of its own, with default signal handling and none of the daemon's
 * descriptors, so that nothing that happens to the daemon reaches it.
 */
final class Spawn {
  static final int NO_DESCRIPTOR = -1;

  /** More than any of glibc's opaque structures needs. */
  private static final int STRUCTURE_SIZE = 512;

  private static final short SETSIGDEF_SETSIGMASK_SETSID = 0x04 | 0x08 | 0x80;

  private Spawn() {}

  /**
   * Returns the new process, which the caller must see reaped.
   *
   * @param input its standard input, or NO_DESCRIPTOR for none
   * @param capture takes its output in place of the launch's file, or NO_DESCRIPTOR
   */
  static ProcessId start(LaunchSpec launch, int input, int capture) throws IOException {
    Libc libc = Libc.get();
    String program = launch.command().get(0);
    List<String> variables =
        launch.environment().entrySet().stream().map(e -> e.getKey() + "=" + e.getValue()).toList();
    if (Stream.concat(launch.command().stream(), variables.stream())
        .anyMatch(text -> text.indexOf('\0') >= 0)) {
      throw new IOException("cannot run " + program + ": an argument or variable holds a NUL");
    }
    // A full or read-only disk costs the output, and must not make a stop fail.
    int log =
        libc.open(
            launch.output().toString(),
            Libc.O_WRONLY | Libc.O_CREAT | Libc.O_APPEND | Libc.O_CLOEXEC,
            0600);
    try (Memory actions = new Memory(STRUCTURE_SIZE);
        Memory attributes = new Memory(STRUCTURE_SIZE);
        Memory signals = new Memory(STRUCTURE_SIZE);
        StringArray argv = array(launch.command());
        StringArray envp = array(variables)) {
      libc.posix_spawnattr_init(attributes);
      libc.sigfillset(signals);
      libc.posix_spawnattr_setsigdefault(attributes, signals);
      libc.posix_spawnattr_setflags(attributes, SETSIGDEF_SETSIGMASK_SETSID);
      libc.posix_spawn_file_actions_init(actions);
      connect(libc, actions, input, 0);
      connect(libc, actions, capture == NO_DESCRIPTOR ? log : capture, 1);
      connect(libc, actions, log, 2);
      libc.posix_spawn_file_actions_addclosefrom_np(actions, 3);
      libc.posix_spawn_file_actions_addchdir_np(actions, launch.directory().toString());
      int[] pid = new int[1];
      int error = libc.posix_spawn(pid, program, actions, attributes, argv, envp);
      libc.posix_spawn_file_actions_destroy(actions);
      if (error != 0) {
        throw new IOException("cannot run " + program + ": " + libc.strerror(error));
      }
      return identify(libc, pid[0]);
    } catch (UnsatisfiedLinkError e) {
      throw new IOException("parts need glibc 2.34 or later (" + e.getMessage() + ")", e);
    } finally {
      libc.close(log);
    }
  }

  private static ProcessId identify(Libc libc, int pid) throws IOException {
    try {
      return ProcessId.of(pid).orElseThrow(() -> new IOException("/proc is not mounted"));
    } catch (IOException e) {
      // What cannot be told apart later must not run.
      libc.kill(-pid, ProcessSignal.KILL.number);
      libc.waitpid(pid, new int[1], 0);
      throw e;
    }
  }

  private static void connect(Libc libc, Memory actions, int from, int to) {
    if (from == NO_DESCRIPTOR) {
      int mode = to == 0 ? Libc.O_RDONLY : Libc.O_WRONLY;
      libc.posix_spawn_file_actions_addopen(actions, to, "/dev/null", mode, 0);
    } else {
      libc.posix_spawn_file_actions_adddup2(actions, from, to);
    }
  }

  private static StringArray array(List<String> strings) {
    return new StringArray(strings.toArray(String[]::new), "UTF-8");
  }
}
