package io.gavel.server.alert;

import io.gavel.server.state.Times;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/** Runs a program for each message, which it finds in its environment. No shell is involved. */
final class Command implements Sink {
  static final Duration TIMEOUT = Duration.ofSeconds(10);

  private final List<String> command;
  private final Path nodeDir;
  private final Duration timeout;

  Command(List<String> command, Path nodeDir, Duration timeout) {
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
    String folders =
        name.contains("/") ? "" : System.getenv().getOrDefault("PATH", "/usr/bin:/bin");
    return Arrays.stream(folders.split(":", -1))
        .filter(folder -> name.contains("/") || !folder.isEmpty())
        .map(folder -> nodeDir.resolve(folder).resolve(name))
        .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst()
        .orElseThrow(() -> new IOException(name + " is not an executable file; install it here"));
  }

  @Override
  public void send(Message message) throws IOException, InterruptedException {
    List<String> arguments = new ArrayList<>(command);
    arguments.set(0, program().toAbsolutePath().toString());
    ProcessBuilder builder =
        new ProcessBuilder(arguments)
            .directory(nodeDir.toFile())
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .redirectError(ProcessBuilder.Redirect.INHERIT);
    Map<String, String> environment = builder.environment();
    environment.remove("NOTIFY_SOCKET");
    message
        .fields()
        .forEach(
            (name, value) ->
                environment.put("GAVEL_ALARM_" + name.toUpperCase(Locale.ROOT), value.toString()));
    Process process = builder.start();
    try {
      process.getOutputStream().close();
      if (!process.waitFor(timeout.toMillis(), TimeUnit.MILLISECONDS)) {
        throw new IOException("it did not end within " + Times.words(timeout));
      }
      if (process.exitValue() != 0) {
        throw new IOException("it exited with " + process.exitValue());
      }
    } finally {
      if (process.isAlive()) {
        List<ProcessHandle> children = process.descendants().toList();
        process.destroyForcibly();
        children.forEach(ProcessHandle::destroyForcibly);
      }
    }
  }
}
