package io.gavel.server.host.resource.systemd;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** The unit under which systemd runs the same service as a script in /etc/init.d. Thread-safe. */
public final class ScriptUnits {
  private final Systemctl systemctl;

  /** Looks for systemd's folders below {@code root}. */
  public ScriptUnits(DriverContext context, Path root) {
    systemctl = new Systemctl(context, root, true);
  }

  /** The unit's name, if systemd runs it. */
  public Optional<String> active(PartTask task, String script)
      throws IOException, InterruptedException {
    return show(task, script).filter(unit -> !unit.stopped()).map(SystemdUnit::id);
  }

  /** The unit's name, if systemd starts it at boot. */
  public Optional<String> enabled(PartTask task, String script)
      throws IOException, InterruptedException {
    return show(task, script)
        .filter(unit -> unit.enabled() || !unit.names("WantedBy").isEmpty())
        .map(SystemdUnit::id);
  }

  public void stop(PartTask task, String unit) throws IOException, InterruptedException {
    systemctl.change(task, "stop", List.of(unit), Defaults.stopTimeout(task.part()));
  }

  private Optional<SystemdUnit> show(PartTask task, String script)
      throws IOException, InterruptedException {
    if (systemctl.absent() || !script.matches("\\w[\\w.-]{0,200}")) {
      return Optional.empty();
    }
    String unit = script.replaceFirst("\\.sh$", "") + ".service";
    return Optional.of(systemctl.show(task, List.of(unit)).get(0));
  }
}
