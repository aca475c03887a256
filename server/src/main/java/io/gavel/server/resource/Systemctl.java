package io.gavel.server.resource;

import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.PartLogs.Output;
import io.gavel.server.resource.linux.Account;
import io.gavel.server.resource.linux.Commands.Captured;
import io.gavel.server.resource.linux.Launch;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** Talks to the system's systemd, or to the user's if the daemon is not root. */
final class Systemctl {
  /** A unit as systemd shows it. */
  record Unit(Map<String, String> properties) {
    String get(String property) {
      return properties.getOrDefault(property, "");
    }

    boolean running() {
      return List.of("active", "reloading", "refreshing").contains(get("ActiveState"));
    }

    boolean stopped() {
      return List.of("inactive", "failed").contains(get("ActiveState")) && get("Job").matches("0?");
    }

    boolean failed() {
      return get("ActiveState").equals("failed");
    }

    /** systemd also calls a unit stopped when it gave up on its processes, or left them alone. */
    boolean hasProcesses() {
      return get("TasksCurrent").matches("[1-9]\\d{0,8}") || get("MainPID").matches("[1-9]\\d*");
    }

    String describe() {
      String result = get("Result").matches("success|") ? "" : " (" + get("Result") + ")";
      return get("Id") + " is " + get("ActiveState") + result;
    }
  }

  private static final String PROPERTIES =
      "--property=Id,LoadState,ActiveState,Result,Job,UnitFileState,TasksCurrent,MainPID";

  private static final String DAEMON = "gaveld.service";

  private final Workshop workshop;

  Systemctl(Workshop workshop) {
    this.workshop = workshop;
  }

  Unit show(PartTask task, Duration timeout) throws IOException, InterruptedException {
    Map<String, String> properties = new HashMap<>();
    for (String line : call(task, timeout, "show", PROPERTIES, "--", unit(task)).split("\n", -1)) {
      String[] pair = line.split("=", 2);
      if (pair.length == 2) {
        properties.put(pair[0], pair[1]);
      }
    }
    if (!properties.containsKey("ActiveState")) {
      throw new IOException("systemctl tells nothing of " + unit(task) + "; is systemd running?");
    }
    return new Unit(properties);
  }

  /** Starts or stops the unit, and waits for the job. */
  void change(PartTask task, String verb, Duration timeout)
      throws IOException, InterruptedException {
    if (verb.equals("stop") && daemonIsStopping(task, timeout)) {
      // The drop-in's order would hold this stop back until gaveld, which waits for it, has ended.
      // The first call takes along the units that depend on this one.
      call(task, timeout, verb, "--no-block", "--", unit(task));
      call(task, timeout, verb, "--job-mode=ignore-dependencies", "--", unit(task));
    } else {
      call(task, timeout, verb, "--", unit(task));
    }
  }

  private boolean daemonIsStopping(PartTask task, Duration timeout)
      throws IOException, InterruptedException {
    return call(task, timeout, "show", "--property=Job", "--", DAEMON)
        .lines()
        .anyMatch(line -> line.matches("Job=[1-9].*"));
  }

  /**
   * Gives a service the part's variables, leaves its restarts to the cluster, and has gaveld stop
   * before it at shutdown. The drop-in lasts until reboot; only its first writing costs a reload.
   */
  void takeOver(PartTask task, String id, Duration timeout)
      throws IOException, InterruptedException {
    if (!id.endsWith(".service")) {
      return;
    }
    Path directory = runtimeUnits().resolve(id + ".d");
    Path variables = directory.resolve("gavel.environment");
    Path dropIn = directory.resolve("50-gavel.conf");
    String settings =
        "[Unit]\nBefore="
            + DAEMON
            + "\n[Service]\nRestart=no\nEnvironmentFile=-"
            + variables.toString().replace("\\", "\\\\")
            + "\n";
    try {
      Files.createDirectories(directory);
      Files.writeString(
          variables,
          workshop.environment().of(task).entrySet().stream()
              .filter(e -> e.getKey().startsWith("GAVEL_"))
              .map(
                  e ->
                      e.getKey() + "=\"" + e.getValue().replaceAll("[\"\\\\`$]", "\\\\$0") + "\"\n")
              .collect(Collectors.joining()));
      if (Files.exists(dropIn) && Files.readString(dropIn).equals(settings)) {
        return;
      }
      Files.writeString(dropIn, settings);
    } catch (IOException e) {
      throw new IOException("cannot write a drop-in for " + id + ": " + e, e);
    }
    try {
      call(task, timeout, "daemon-reload");
    } catch (IOException e) {
      Files.deleteIfExists(dropIn);
      throw e;
    }
  }

  private Path runtimeUnits() throws IOException {
    if (isSystem()) {
      return Path.of("/run/systemd/system");
    }
    String runtime = workshop.environment().get("XDG_RUNTIME_DIR", "/run/user/" + Account.ownUid());
    return Path.of(runtime, "systemd/user");
  }

  private static boolean isSystem() throws IOException {
    return Account.ownUid() == 0;
  }

  private String call(PartTask task, Duration timeout, String... arguments)
      throws IOException, InterruptedException {
    PartEnvironment environment = workshop.environment();
    List<String> command = new ArrayList<>();
    command.add(environment.tool("systemctl"));
    command.add(isSystem() ? "--system" : "--user");
    command.add("--no-ask-password");
    command.addAll(List.of(arguments));
    Output output = workshop.logs().fromNow(task);
    Launch launch = new Launch(command, environment.of(task), environment.nodeDir(), output.file());
    Captured result = workshop.commands().capture(launch, timeout);
    if (!result.exit().succeeded()) {
      throw new IOException(
          "systemctl " + arguments[0] + " " + result.exit().text() + output.reason(List.of()));
    }
    return result.output();
  }

  private static String unit(PartTask task) throws IOException {
    String unit = task.part().getSystemd().getUnit();
    // systemctl would take a pattern, and stop everything that matches it.
    if (!unit.matches("[\\w:.@\\\\-]+")) {
      throw new IOException(unit + " is not the name of a systemd unit");
    }
    return unit;
  }
}
