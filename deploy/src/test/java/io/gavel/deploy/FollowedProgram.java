package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;

/** A program that goes on printing what a cluster does. */
final class FollowedProgram implements AutoCloseable {
  private final Path output;
  private final Process process;

  FollowedProgram(LocalCluster cluster, Object... line) throws IOException {
    output = Files.createTempFile(cluster.dir(), "follower", ".log");
    ProcessBuilder builder = new ProcessBuilder(Stream.of(line).map(Object::toString).toList());
    builder.environment().put("GAVEL_CONTEXT", cluster.context().toString());
    process = builder.redirectErrorStream(true).redirectOutput(output.toFile()).start();
  }

  void await(String pattern) {
    Waits.await(pattern + " in " + output)
        .untilAsserted(() -> assertThat(Files.readString(output)).containsPattern(pattern));
  }

  @Override
  public void close() {
    process.destroyForcibly();
  }
}
