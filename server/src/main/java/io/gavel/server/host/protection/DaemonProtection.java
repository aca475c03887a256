package io.gavel.server.host.protection;

import io.gavel.linux.KernelFile;
import io.gavel.linux.Libc;
import io.gavel.site.SiteException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Takes every protection from a busy machine that this process is allowed, and remembers which it
 * was refused. A daemon that misses its heartbeats gets a good node powered off.
 */
public final class DaemonProtection implements AutoCloseable {
  private static final String SWITCH = "GAVELD_PROTECTION";
  private static final String USE_UNIT =
      "start gaveld with the packaged systemd unit, on a system that uses only cgroup v2";
  private static final int CAP_IPC_LOCK = 14;

  /**
   * A protection that the daemon lacks.
   *
   * @param text what is missing and why, to follow "gaveld"
   */
  public record Gap(String text, String remedy) {}

  private final List<Gap> gaps = new ArrayList<>();
  private Optional<DelegatedGroup> group = Optional.empty();
  private @Nullable SpinGuard guard;

  private DaemonProtection() {}

  /**
   * Must come before the daemon starts any process.
   *
   * @throws IOException only if the environment has a value that means nothing
   */
  public static DaemonProtection take(Map<String, String> environment) throws IOException {
    String wish = environment.getOrDefault(SWITCH, "");
    DaemonProtection protection = new DaemonProtection();
    switch (wish) {
      case "", "on" -> {
        String pid = Long.toString(ProcessHandle.current().pid());
        protection.takeGroup(pid.equals(environment.get("SYSTEMD_EXEC_PID")));
        protection.takeCpu();
        protection.lockMemory();
        protection.avoidOomKiller();
      }
      case "off" -> protection.renounce();
      default -> throw new IOException(SWITCH + " is \"" + wish + "\"; set it to on or off");
    }
    return protection;
  }

  public List<Gap> gaps() {
    return List.copyOf(gaps);
  }

  /** The control group below which parts may be given their own. */
  public Optional<Path> delegatedGroup() {
    return group.map(DelegatedGroup::root);
  }

  private void takeGroup(boolean startedAsUnit) {
    try {
      DelegatedGroup found = DelegatedGroup.find(startedAsUnit);
      found.enter();
      group = Optional.of(found);
      for (String controller : found.divide()) {
        gaps.add(new Gap("cannot use the " + controller + " controller of cgroup v2", USE_UNIT));
      }
    } catch (IOException e) {
      lacks("cannot keep parts in control groups of their own", e, USE_UNIT);
    }
  }

  private void takeCpu() {
    try {
      CpuPriority priority = new CpuPriority(group.map(DelegatedGroup::daemon));
      SpinGuard spinGuard = new SpinGuard(priority);
      try {
        priority.take();
      } finally {
        if (priority.isAboveOrdinary() || group.isPresent()) {
          guard = spinGuard;
          spinGuard.start();
        }
      }
    } catch (IOException e) {
      lacks("has no CPU priority", e, runWith("CAP_SYS_NICE"));
    }
  }

  /** Pages are locked as they are first used, so the JVM's unused reservations cost nothing. */
  private void lockMemory() {
    try {
      // Under a limit the call may succeed, and a later allocation of the JVM then fail.
      if (!mayLockAnyAmount()) {
        throw new IOException("the amount of locked memory is limited");
      }
      Libc.call(c -> c.mlockall(Libc.MCL_CURRENT_FUTURE_ONFAULT));
    } catch (IOException e) {
      lacks("cannot keep its memory resident", e, runWith("CAP_IPC_LOCK"));
    }
  }

  private static boolean mayLockAnyAmount() throws IOException {
    return KernelFile.read(Path.of("/proc/self/limits"))
            .lines()
            .anyMatch(line -> line.matches("Max locked memory +unlimited .*"))
        || KernelFile.read(Path.of("/proc/self/status"))
            .lines()
            .filter(line -> line.startsWith("CapEff:"))
            .map(line -> Long.parseUnsignedLong(line.substring("CapEff:".length()).strip(), 16))
            .anyMatch(capabilities -> (capabilities >> CAP_IPC_LOCK & 1) == 1);
  }

  private void avoidOomKiller() {
    try {
      KernelFile.write(Path.of("/proc/self/oom_score_adj"), -1000);
    } catch (IOException e) {
      lacks("is not protected from the OOM killer", e, runWith("CAP_SYS_RESOURCE"));
    }
  }

  /** The unit starts the JVM at a high priority, which must not stay without the guard. */
  private void renounce() {
    gaps.add(
        new Gap(
            "has no protection from a busy machine: " + SWITCH + " is off",
            "remove the setting from /etc/default/gaveld, and restart gaveld"));
    try {
      CpuPriority priority = new CpuPriority(Optional.empty());
      if (priority.isAboveOrdinary()) {
        priority.lower();
      }
    } catch (IOException e) {
      lacks("cannot give up its CPU priority", e, "set Nice=0 with `systemctl edit gaveld`");
    }
  }

  private void lacks(String what, IOException cause, String remedy) {
    gaps.add(new Gap(what + ": " + SiteException.reason(cause), remedy));
  }

  private static String runWith(String capability) {
    return "run gaveld as root, with the capability " + capability;
  }

  @Override
  public void close() {
    if (guard != null) {
      guard.close();
    }
  }
}
