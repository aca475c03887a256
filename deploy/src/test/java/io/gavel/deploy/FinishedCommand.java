package io.gavel.deploy;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/** A command that has run to its end. */
record FinishedCommand(List<String> line, int exit, String out, String err) {
  /** This module's folder, in which Maven runs the tests. */
  static final Path DEPLOY = Path.of("").toAbsolutePath();

  /** The distribution: the one that Maven has just built, unless GAVEL_HOME names another. */
  static final Path HOME =
      DEPLOY.resolve(System.getenv().getOrDefault("GAVEL_HOME", "target/gavel"));

  static final Path GAVEL = HOME.resolve("bin/gavel");
  static final Path GAVELD = HOME.resolve("bin/gaveld");

  static FinishedCommand run(Object... line) {
    return runWith(Map.of(), "", line);
  }

  static FinishedCommand runWith(Map<String, String> environment, String input, Object... line) {
    List<String> words = Arrays.stream(line).map(Object::toString).toList();
    try {
      // Files, because a pipe would stay open in a daemon that the command leaves behind.
      Path out = Files.createTempFile("gavel", ".out");
      Path err = Files.createTempFile("gavel", ".err");
      ProcessBuilder builder =
          new ProcessBuilder(words).redirectOutput(out.toFile()).redirectError(err.toFile());
      builder.environment().putAll(environment);
      Process process = builder.start();
      try {
        try (var stdin = process.getOutputStream()) {
          stdin.write(input.getBytes(UTF_8));
        }
        assertThat(process.waitFor(5, TimeUnit.MINUTES)).as("%s ends", words).isTrue();
        return new FinishedCommand(
            words, process.exitValue(), Files.readString(out), Files.readString(err));
      } finally {
        process.destroy();
        Files.delete(out);
        Files.delete(err);
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new IllegalStateException(e);
    }
  }

  /** Requires exit status 0, and returns the output. */
  String succeeded() {
    assertThat(exit).as("%s", this).isZero();
    return out;
  }

  /** Requires this exit status and no stack trace, and returns everything that it printed. */
  String failedWith(int status) {
    assertThat(exit).as("%s", this).isEqualTo(status);
    assertThat(out + err).doesNotContain("\tat ", "Exception");
    return out + err;
  }
}
