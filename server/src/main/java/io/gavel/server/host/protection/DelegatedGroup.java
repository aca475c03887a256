package io.gavel.server.host.protection;

import io.gavel.linux.KernelFile;
import io.gavel.linux.Libc;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/**
 * The cgroup v2 group that was delegated to the daemon. A group that divides resources can hold no
 * process itself, so the daemon moves to one below it, beside those of the parts.
 */
record DelegatedGroup(Path root) {
  private static final List<String> MOUNTS = List.of("/sys/fs/cgroup", "/sys/fs/cgroup/unified");
  private static final List<String> MARKS = List.of("trusted.delegate", "user.delegate");
  private static final List<String> CONTROLLERS = List.of("cpu", "memory", "io", "pids");
  private static final long PROTECTED_BYTES = 256L << 20;
  private static final int MAX_PASSES = 5;

  /**
   * Finds it, and changes nothing.
   *
   * @param startedAsUnit whether this is the main process of a systemd unit. Any other may merely
   *     have been started inside a group that is somebody else's, so it has to be alone there
   * @throws IOException with the reason why there is none
   */
  static DelegatedGroup find(boolean startedAsUnit) throws IOException {
    String name =
        KernelFile.read(Path.of("/proc/self/cgroup"))
            .lines()
            .filter(line -> line.startsWith("0::/"))
            .map(line -> line.substring("0::".length()))
            .findFirst()
            .orElse("/");
    for (String mount : MOUNTS) {
      Path group = Path.of(mount + name);
      if (Files.exists(group.resolve("cgroup.controllers"))) {
        DelegatedGroup found = new DelegatedGroup(group);
        if (!found.isMarked()) {
          throw new IOException("its control group " + name + " is not delegated");
        }
        List<String> members = found.members();
        if (!members.contains(self()) || !(startedAsUnit || members.size() == 1)) {
          throw new IOException("its control group " + name + " was delegated to another program");
        }
        return found;
      }
    }
    throw new IOException("cgroup v2 is not mounted");
  }

  /** The group that holds the daemon alone. */
  Path daemon() {
    return root.resolve("daemon");
  }

  void enter() throws IOException {
    Files.createDirectories(daemon());
    KernelFile.write(daemon().resolve("cgroup.procs"), self());
  }

  /** Turns the controllers on, and returns those of CPU and memory that could not be. */
  List<String> divide() throws IOException {
    moveEarlierParts();
    List<String> missing = new ArrayList<>();
    for (String controller : CONTROLLERS) {
      try {
        KernelFile.write(root.resolve("cgroup.subtree_control"), "+" + controller);
      } catch (IOException e) {
        missing.add(controller);
      }
    }
    KernelFile.writeIfPresent(daemon().resolve("memory.min"), PROTECTED_BYTES);
    KernelFile.writeIfPresent(daemon().resolve("io.weight"), 10_000);
    KernelFile.writeIfPresent(daemon().resolve("io.bfq.weight"), 1000);
    missing.retainAll(List.of("cpu", "memory"));
    return missing;
  }

  /** A daemon that made no groups has left its parts in the root. Their marks still find them. */
  private void moveEarlierParts() throws IOException {
    Path adopted = root.resolve("adopted");
    for (int pass = 0; pass < MAX_PASSES && !members().isEmpty(); pass++) {
      Files.createDirectories(adopted);
      for (String pid : members()) {
        try {
          // A process of another PID namespace is listed as 0, which would mean the writer.
          if (!pid.equals("0")) {
            KernelFile.write(adopted.resolve("cgroup.procs"), pid);
          }
        } catch (IOException ignored) {
          // It has ended. One that stays keeps the controllers off, which is reported.
        }
      }
    }
  }

  private boolean isMarked() throws IOException {
    byte[] value = new byte[1];
    for (String mark : MARKS) {
      if (Libc.get().getxattr(root.toString(), mark, value, 1) == 1 && value[0] == '1') {
        return true;
      }
    }
    return false;
  }

  private List<String> members() throws IOException {
    return KernelFile.read(root.resolve("cgroup.procs")).lines().toList();
  }

  private static String self() {
    return Long.toString(ProcessHandle.current().pid());
  }
}
