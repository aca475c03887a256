package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.linux.ChildPriority;
import io.gavel.linux.ChildProcess;
import io.gavel.linux.ProgramSearch;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** An outside program that is run within an attempt and never outlives it. */
record DeviceProgram(Path file, Path directory, Map<String, String> environment) {
  private static final Duration POLL = Duration.ofMillis(10);

  /** How a run ended. The lines are those of both output streams. */
  record Exit(int status, List<String> lines) {}

  /** Finds a name on the PATH or in the system's directories, or a path from {@code directory}. */
  static Optional<Path> find(String name, Path directory) {
    String searchPath =
        Stream.of((System.getenv().getOrDefault("PATH", "") + ":/usr/sbin:/usr/bin").split(":"))
            .filter(entry -> entry.startsWith("/"))
            .collect(Collectors.joining(":"));
    return ProgramSearch.find(name, searchPath, directory);
  }

  /** Returns nothing if the attempt ended first. */
  Optional<Exit> run(List<String> arguments, String input, DeviceAttempt attempt)
      throws FenceException {
    if (attempt.isOver()) {
      return Optional.empty();
    }
    try (ChildProcess process = start(arguments)) {
      process.send(input);
      while (!attempt.isOver()) {
        if (process.await(POLL)) {
          return Optional.of(new Exit(process.status(), process.lines()));
        }
      }
    } catch (InterruptedException e) {
      attempt.cancel();
    } catch (IOException e) {
      throw new FenceException("cannot read from " + file + ": " + e.getMessage());
    }
    return Optional.empty();
  }

  private ChildProcess start(List<String> arguments) throws FenceException {
    try {
      return new ChildProcess(
          file,
          arguments,
          directory,
          environment,
          ChildProcess.Output.CAPTURED,
          ChildPriority.URGENT);
    } catch (IOException e) {
      throw new FenceException(String.valueOf(e.getMessage()));
    }
  }
}
