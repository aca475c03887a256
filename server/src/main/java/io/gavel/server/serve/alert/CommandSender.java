package io.gavel.server.serve.alert;

import io.gavel.linux.ChildPriority;
import io.gavel.linux.ChildProcess;
import io.gavel.linux.ProgramSearch;
import io.gavel.server.core.state.Times;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** Runs a program for each message, which it finds in its environment. No shell is involved. */
final class CommandSender implements Sink {
  static final Duration TIMEOUT = Duration.ofSeconds(10);

  private final List<String> command;
  private final Path nodeDir;
  private final Duration timeout;

  CommandSender(List<String> command, Path nodeDir, Duration timeout) {
    this.command = command;
    this.nodeDir = nodeDir;
    this.timeout = timeout;
  }

  @Override
  public void check() throws IOException {
    program();
  }

  private Path program() throws IOException {
    String name = command.get(0);
    return ProgramSearch.find(name, System.getenv().getOrDefault("PATH", "/usr/bin:/bin"), nodeDir)
        .orElseThrow(() -> new IOException(name + " is not an executable file; install it here"));
  }

  @Override
  public void send(AlarmMessage message) throws IOException, InterruptedException {
    Map<String, String> environment = new HashMap<>();
    message
        .fields()
        .forEach(
            (name, value) ->
                environment.put("GAVEL_ALARM_" + name.toUpperCase(Locale.ROOT), value.toString()));
    List<String> arguments = command.subList(1, command.size());
    try (ChildProcess process =
        new ChildProcess(
            program(),
            arguments,
            nodeDir,
            environment,
            ChildProcess.Output.ERRORS_PASSED_ON,
            ChildPriority.ORDINARY)) {
      process.send("");
      if (!process.await(timeout)) {
        throw new IOException("it did not end within " + Times.words(timeout));
      }
      if (process.status() != 0) {
        throw new IOException("it exited with " + process.status());
      }
    }
  }
}
