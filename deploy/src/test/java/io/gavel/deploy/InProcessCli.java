package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.cli.Main;
import io.gavel.cli.text.Terminal;
import io.gavel.cli.text.TextOutput;
import java.io.BufferedReader;
import java.io.PrintWriter;
import java.io.StringReader;
import java.io.StringWriter;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Runs the CLI in this JVM, which spares a start for each command. */
final class InProcessCli {
  private InProcessCli() {}

  /** Both streams together. Without {@code keys} there is no terminal. */
  static String run(LocalCluster cluster, String keys, int exitStatus, Object... arguments) {
    StringWriter output = new StringWriter();
    TextOutput page = new TextOutput(new PrintWriter(output), false);
    Terminal terminal =
        new Terminal(
            page,
            page,
            Optional.ofNullable(keys).map(StringReader::new).map(BufferedReader::new),
            false,
            Map.of("GAVEL_CONTEXT", cluster.context().toString()));
    String[] line = Stream.of(arguments).map(Object::toString).toArray(String[]::new);
    int status = Main.run(terminal, line);
    assertThat(status).as("gavel %s%n%s", String.join(" ", line), output).isEqualTo(exitStatus);
    return output.toString();
  }
}
