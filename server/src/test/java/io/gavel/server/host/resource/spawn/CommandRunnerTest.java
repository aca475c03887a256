package io.gavel.server.host.resource.spawn;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The shell that holds a new process must not change what runs. */
class CommandRunnerTest {
  private final ExitWatch exits = new ExitWatch();
  private final CommandRunner runner =
      new CommandRunner(new ProcessTable(new PartGroups(Optional.empty())), exits);

  @TempDir Path dir;

  @AfterEach
  void close() {
    exits.close();
  }

  @Test
  void variablesThatAShellCannotNameArrive() throws Exception {
    Map<String, String> variables = Map.of("a-b", "x $(y) ${z} 'w' \\_ #", "c.d", "", "e", "f");

    assertThat(output("/usr/bin/env", variables).lines())
        .contains("a-b=x $(y) ${z} 'w' \\_ #", "c.d=", "e=f")
        .noneMatch(line -> line.startsWith("GAVEL_CARRIED"));
  }

  @Test
  void whatTheKernelWouldNotRunNeverRuns() throws IOException {
    expectRefusal("", "neither a binary nor a script");
    expectRefusal("exit 0\n", "neither a binary nor a script");
    expectRefusal("#! /no/such/shell -e\n", "its interpreter /no/such/shell does not exist");
    expectRefusal("#!/bin/sh\r\n", "its interpreter /bin/sh\\r does not exist");
  }

  private void expectRefusal(String content, String words) throws IOException {
    Path file = Files.writeString(dir.resolve("program"), content);
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
    assertThatThrownBy(() -> output(file.toString(), Map.of()))
        .isInstanceOf(IOException.class)
        .hasMessageContaining(words);
  }

  private String output(String program, Map<String, String> variables)
      throws IOException, InterruptedException {
    LaunchSpec launch = new LaunchSpec(List.of(program), variables, dir, dir.resolve("log"));
    return runner.capture(launch, Duration.ofSeconds(60)).output();
  }
}
