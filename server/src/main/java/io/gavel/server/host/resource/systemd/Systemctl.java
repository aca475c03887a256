package io.gavel.server.host.resource.systemd;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.PartLogs.Output;
import io.gavel.server.host.resource.spawn.CommandRunner.Captured;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.UserAccount;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;

/** Talks to the system's systemd, or to the user's if the daemon is not root. Thread-safe. */
final class Systemctl {
  static final String DAEMON = "gaveld.service";

  private final DriverContext context;
  private final Path root;
  private final boolean alwaysSystem;

  /** When the last reload that succeeded began. */
  private long reloaded = System.nanoTime();

  /**
   * Looks for systemd's folders below {@code root}.
   *
   * @param alwaysSystem talks to the system's even if the daemon is not root
   */
  Systemctl(DriverContext context, Path root, boolean alwaysSystem) {
    this.alwaysSystem = alwaysSystem;
    this.context = context;
    this.root = root;
  }

  /** The part's own unit. */
  SystemdUnit show(PartTask task) throws IOException, InterruptedException {
    return show(task, List.of(unitName(task))).get(0);
  }

  List<SystemdUnit> show(PartTask task, Collection<String> names)
      throws IOException, InterruptedException {
    if (names.isEmpty()) {
      return List.of();
    }
    Duration timeout = Defaults.monitorTimeout(task.part());
    List<SystemdUnit> units =
        SystemdUnit.parse(
            call(task, timeout, names, "show", "--property=" + SystemdUnit.PROPERTIES));
    if (units.size() < names.size()) {
      throw new IOException(
          "systemctl tells nothing of " + names.iterator().next() + "; is systemd running?");
    }
    return units;
  }

  /** Gives the units, in order, to a verb such as start or stop, and waits for the jobs. */
  void change(PartTask task, String verb, Collection<String> names, Duration timeout)
      throws IOException, InterruptedException {
    if (verb.equals("stop") && show(task, List.of(DAEMON)).get(0).hasJob()) {
      // The drop-in's order would hold this stop back until gaveld, which waits for it, has ended.
      // The first call takes along the units that depend on these.
      call(task, timeout, names, verb, "--no-block");
      call(task, timeout, names, verb, "--job-mode=ignore-dependencies");
    } else {
      call(task, timeout, names, verb);
    }
  }

  /** Has systemd read its files again. That is slow, so callers that wait together share one. */
  void reload(PartTask task, Duration timeout) throws IOException, InterruptedException {
    long asked = System.nanoTime();
    synchronized (this) {
      if (reloaded - asked <= 0) {
        long began = System.nanoTime();
        call(task, timeout, List.of(), "daemon-reload");
        reloaded = began;
      }
    }
  }

  /** Whether this node has no systemd at all, as opposed to one that does not answer. */
  boolean absent() throws IOException {
    return Files.notExists(isSystem() ? runtimeUnits() : runtimeFolder());
  }

  /** Where units and drop-ins go that last until reboot. */
  Path runtimeUnits() throws IOException {
    return runtimeFolder().resolve(isSystem() ? "system" : "user");
  }

  private Path runtimeFolder() throws IOException {
    String user = context.environment().get("XDG_RUNTIME_DIR", "/run/user/" + UserAccount.ownUid());
    return Path.of(root.toString(), isSystem() ? "run" : user, "systemd");
  }

  private boolean isSystem() throws IOException {
    return alwaysSystem || UserAccount.ownUid() == 0;
  }

  private String call(
      PartTask task, Duration timeout, Collection<String> names, String... arguments)
      throws IOException, InterruptedException {
    PartEnvironment environment = context.environment();
    List<String> command = new ArrayList<>();
    command.add(environment.tool("systemctl"));
    command.add(isSystem() ? "--system" : "--user");
    command.add("--no-ask-password");
    command.addAll(List.of(arguments));
    command.add("--");
    command.addAll(names);
    Output output = context.logs().fromNow(task);
    LaunchSpec launch =
        new LaunchSpec(command, environment.of(task), environment.nodeDir(), output.file());
    Captured result = context.commands().capture(launch, timeout);
    if (!result.exit().succeeded()) {
      throw new IOException(
          "systemctl " + arguments[0] + " " + result.exit().text() + output.reason(List.of()));
    }
    return result.output();
  }

  static String unitName(PartTask task) throws IOException {
    String unit = task.part().getSystemd().getUnit();
    // systemctl would take a pattern, and stop everything that matches it.
    // And its refusal of a malformed name or a template would look as if systemd did not answer.
    if (!unit.matches("(?![@.])[\\w:.@\\\\-]{1,247}") || unit.matches("[^@]*@(\\.[a-z]+)?")) {
      throw new IOException(unit + " is not the name of a systemd unit");
    }
    return unit;
  }
}
