package io.gavel.fencing.power;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.gavel.fencing.Attempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.linux.Libc;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/** An outside program that is run within an attempt and never outlives it. */
record Program(Path file, Path directory, Map<String, String> environment) {
  /** Less than a pipe holds, so that writing the input cannot block. */
  static final int MAX_INPUT_BYTES = 32 * 1024;

  private static final int MAX_OUTPUT_BYTES = 64 * 1024;
  private static final long POLL_MILLIS = 10;
  private static final long GRACE_MILLIS = 500;

  /** How a run ended. The lines are those of both output streams. */
  record Exit(int status, List<String> lines) {}

  /** Finds a name on the PATH or in the system's directories, or a path from {@code directory}. */
  static Optional<Path> find(String name, Path directory) {
    String path = Objects.requireNonNullElse(System.getenv("PATH"), "") + ":/usr/sbin:/usr/bin";
    Stream<Path> places =
        name.contains("/")
            ? Stream.of(directory)
            : Stream.of(path.split(File.pathSeparator)).map(Path::of).filter(Path::isAbsolute);
    return places
        .map(place -> place.resolve(name).toAbsolutePath())
        .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst();
  }

  /** Returns nothing if the attempt ended first. */
  Optional<Exit> run(List<String> arguments, String input, Attempt attempt) throws FenceException {
    if (attempt.isOver()) {
      return Optional.empty();
    }
    Process process = start(arguments);
    try (InputStream stream = process.getInputStream()) {
      try {
        send(input, process);
        return await(process, stream, attempt);
      } finally {
        end(process);
      }
    } catch (IOException e) {
      throw new FenceException("cannot read from " + file + ": " + e.getMessage());
    }
  }

  private Process start(List<String> arguments) throws FenceException {
    List<String> command = new ArrayList<>(arguments);
    command.add(0, file.toString());
    ProcessBuilder builder =
        new ProcessBuilder(command).directory(directory.toFile()).redirectErrorStream(true);
    builder.environment().remove("NOTIFY_SOCKET");
    builder.environment().putAll(environment);
    try {
      return builder.start();
    } catch (IOException e) {
      throw new FenceException(String.valueOf(e.getMessage()));
    }
  }

  private static void send(String input, Process process) {
    try (OutputStream stream = process.getOutputStream()) {
      stream.write(input.getBytes(UTF_8));
    } catch (IOException ignored) {
      // It ended without reading. Its status and output say why.
    }
  }

  /** Reads only what is there: a child that keeps the pipe open must not hold the caller. */
  private static Optional<Exit> await(Process process, InputStream stream, Attempt attempt)
      throws IOException {
    ByteArrayOutputStream output = new ByteArrayOutputStream();
    boolean ended = false;
    while (!ended) {
      if (attempt.isOver()) {
        return Optional.empty();
      }
      try {
        ended = process.waitFor(POLL_MILLIS, MILLISECONDS);
      } catch (InterruptedException e) {
        attempt.cancel();
      }
      byte[] more = stream.readNBytes(stream.available());
      output.write(more, 0, Math.min(more.length, MAX_OUTPUT_BYTES - output.size()));
    }
    String text = output.toString(UTF_8);
    if (output.size() == MAX_OUTPUT_BYTES) {
      // The cut may have left half a secret, which would not be recognised as one.
      text = text.substring(0, text.lastIndexOf('\n') + 1);
    }
    List<String> lines = text.lines().filter(line -> !line.isBlank()).toList();
    return Optional.of(new Exit(process.exitValue(), lines));
  }

  /** SIGINT comes first, because it is the one signal on which ipmitool closes its session. */
  private static void end(Process process) {
    if (!process.isAlive()) {
      return;
    }
    List<ProcessHandle> family = new ArrayList<>(process.descendants().toList());
    family.add(0, process.toHandle());
    family.forEach(Program::interrupt);
    awaitEnd(family);
    family.addAll(family.stream().flatMap(ProcessHandle::descendants).toList());
    family.forEach(ProcessHandle::destroyForcibly);
    awaitEnd(List.of(process.toHandle()));
  }

  private static void interrupt(ProcessHandle process) {
    try {
      Libc.interrupt(process);
    } catch (IOException e) {
      process.destroy();
    }
  }

  private static void awaitEnd(List<ProcessHandle> processes) {
    long deadline = System.nanoTime() + MILLISECONDS.toNanos(GRACE_MILLIS);
    try {
      while (processes.stream().anyMatch(ProcessHandle::isAlive)
          && System.nanoTime() - deadline < 0) {
        Thread.sleep(POLL_MILLIS);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }
}
