package io.gavel.server.host.resource.driver;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.spawn.CommandRunner;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** What all drivers of one node work with. */
public record DriverContext(
    PartEnvironment environment, RunFiles records, PartLogs logs, CommandRunner commands) {
  /** One of a part's commands, to run as the daemon's user in the node's folder. */
  public LaunchSpec launch(PartTask task, List<String> command) throws IOException {
    if (command.isEmpty()) {
      throw new IOException("the command is empty");
    }
    Map<String, String> variables = environment.of(task);
    Path directory = environment.nodeDir();
    List<String> resolved = new ArrayList<>(command);
    resolved.set(
        0, PartEnvironment.program(command.get(0), variables.getOrDefault("PATH", ""), directory));
    return new LaunchSpec(resolved, variables, directory, logs.fromNow(task).file());
  }
}
