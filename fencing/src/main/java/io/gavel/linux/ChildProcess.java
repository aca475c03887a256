package io.gavel.linux;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * A program that does not outlive the call that started it: if it still runs when this is closed,
 * it is ended with all its descendants. For one thread.
 */
public final class ChildProcess implements AutoCloseable {
  /** Less than a pipe holds, so that writing the input cannot block. */
  public static final int MAX_INPUT_BYTES = 32 * 1024;

  private static final int MAX_OUTPUT_BYTES = 64 * 1024;
  private static final int SIGINT = 2;
  private static final long POLL_MILLIS = 10;
  private static final long GRACE_MILLIS = 500;

  /** A shell reads no further than the end of the line, so the program gets all of its input. */
  private static final List<String> WAIT =
      List.of("/bin/sh", "-c", "read -r _ && exec \"$@\"", "gavel");

  /** What becomes of the program's output. */
  public enum Output {
    /** Both streams are kept for {@link ChildProcess#lines}. */
    CAPTURED,
    /** Its errors join those of this process, and the rest is dropped. */
    ERRORS_PASSED_ON
  }

  private final Process process;
  private final ByteArrayOutputStream captured = new ByteArrayOutputStream();

  /** Starts the program, with this process's environment and {@code variables}. */
  public ChildProcess(
      Path program,
      List<String> arguments,
      Path directory,
      Map<String, String> variables,
      Output output,
      ChildPriority priority)
      throws IOException {
    ProgramFormat.requireExecutable(program, directory);
    List<String> command = new ArrayList<>(WAIT);
    command.add(program.toString());
    command.addAll(arguments);
    ProcessBuilder builder = new ProcessBuilder(command).directory(directory.toFile());
    if (output == Output.CAPTURED) {
      builder.redirectErrorStream(true);
    } else {
      builder
          .redirectOutput(ProcessBuilder.Redirect.DISCARD)
          .redirectError(ProcessBuilder.Redirect.INHERIT);
    }
    builder.environment().remove("NOTIFY_SOCKET");
    builder.environment().putAll(variables);
    try {
      process = builder.start();
    } catch (OutOfMemoryError e) {
      // Java found no thread to wait for the process, which ends when its input is collected.
      throw new IOException("cannot run " + program + ": the system allows no more processes", e);
    }
    priority.giveTo((int) process.pid());
    try {
      process.getOutputStream().write('\n');
      process.getOutputStream().flush();
    } catch (IOException ignored) {
      // It has been killed, as its status will say.
    }
  }

  /** Gives the program all its input. */
  public void send(String input) {
    try (OutputStream stream = process.getOutputStream()) {
      stream.write(input.getBytes(UTF_8));
    } catch (IOException ignored) {
      // It ended without reading. Its status and output say why.
    }
  }

  /**
   * Returns whether it ended in time. Captured output is read only after the wait, so a caller that
   * wants it waits in short steps.
   */
  public boolean await(Duration limit) throws IOException, InterruptedException {
    boolean ended = process.waitFor(limit.toMillis(), MILLISECONDS);
    // Only what is there: a descendant that keeps the pipe open must not hold the caller.
    InputStream stream = process.getInputStream();
    byte[] more = stream.readNBytes(stream.available());
    captured.write(more, 0, Math.min(more.length, MAX_OUTPUT_BYTES - captured.size()));
    return ended;
  }

  /** Only once it has ended. */
  public int status() {
    return process.exitValue();
  }

  /** The captured lines that are not blank. */
  public List<String> lines() {
    String text = captured.toString(UTF_8);
    if (captured.size() == MAX_OUTPUT_BYTES) {
      // The cut may have left half a secret, which would not be recognised as one.
      text = text.substring(0, text.lastIndexOf('\n') + 1);
    }
    return text.lines().filter(line -> !line.isBlank()).toList();
  }

  /** SIGINT comes first, because it is the one signal on which ipmitool closes its session. */
  @Override
  public void close() throws IOException {
    if (process.isAlive()) {
      List<ProcessHandle> family = new ArrayList<>(process.descendants().toList());
      family.add(0, process.toHandle());
      family.forEach(ChildProcess::interrupt);
      awaitEnd(family);
      family.addAll(family.stream().flatMap(ProcessHandle::descendants).toList());
      family.forEach(ProcessHandle::destroyForcibly);
      awaitEnd(List.of(process.toHandle()));
    }
    process.getInputStream().close();
  }

  private static void interrupt(ProcessHandle process) {
    try {
      Libc.call(c -> process.isAlive() ? c.kill((int) process.pid(), SIGINT) : 0);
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
