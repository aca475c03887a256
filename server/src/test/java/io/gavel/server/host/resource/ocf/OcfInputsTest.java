package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.OK;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.core.protocol.PartTask.Operation.VALIDATE;
import static io.gavel.server.host.resource.TestPartRunner.resource;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** An action that lacks its agent or its secrets shows nothing. */
class OcfInputsTest extends OcfFixture {
  @Test
  void agentThatVanishesAfterAStartShowsNothingAlsoForTheNextDaemon() throws IOException {
    node.run(START, DB);
    Files.delete(agent);
    expect(node.run(STOP, DB), UNKNOWN, "is not installed");

    node.restartDaemon();

    expect(node.run(PROBE, DB), UNKNOWN, "is not installed");
    expect(node.run(STOP, DB), UNKNOWN, "is not installed");
  }

  @Test
  void nodeFolderThatIsLostUnderARunningPartShowsNothing(@TempDir Path elsewhere)
      throws IOException {
    node.run(START, DB);
    Files.move(node.dir, elsewhere.resolve("lost"));

    expect(node.run(STOP, DB), UNKNOWN, "test:Disk");
  }

  private static final ResourceConfig GUARDED = db(disk().putParamFiles("password", "secret"));

  private void secret(String content) throws IOException {
    Files.writeString(node.dir.resolve("secret"), content);
  }

  private void expectUnknown(ResourceConfig resource, String detail) {
    Stream.of(PROBE, MONITOR, STOP)
        .forEach(each -> expect(node.run(each, resource), UNKNOWN, detail));
  }

  @Test
  void secretComesFromItsFileStaysOutOfMessagesAndOutlivesTheFile() throws IOException {
    expect(node.run(VALIDATE, GUARDED), UNUSABLE, "cannot read the parameter password from");
    secret("hunter2\r\n");
    assertThat(node.run(START, GUARDED)).isEqualTo(PartResult.OK);
    secret("");
    expect(node.run(MONITOR, GUARDED), OK, "it is empty");
    Files.delete(node.dir.resolve("secret"));
    on("monitor", "echo \"login with $OCF_RESKEY_password failed\"; exit 1");

    expect(node.run(MONITOR, GUARDED), FAILED, "login with *** failed");
    assertThat(node.run(STOP, GUARDED)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-stop", 1)).contains("OCF_RESKEY_password=hunter2");
  }

  @Test
  void nextDaemonCannotTellUntilTheSecretIsBack() throws IOException {
    secret("hunter2");
    node.run(START, GUARDED);
    assertThat(node.check(GUARDED).obstacles()).isEmpty();
    node.restartDaemon();
    assertThat(node.check(GUARDED).obstacles()).isEmpty();

    for (String broken : List.of("", " \n\n", "\0\0", "x".repeat(70_000))) {
      secret(broken);
      expectUnknown(GUARDED, "cannot read the parameter password");
    }
    Files.delete(node.dir.resolve("secret"));
    expectUnknown(GUARDED, "there is no such file");
    assertThat(node.lines("calls", 1)).doesNotContain("monitor", "stop");

    secret("hunter2");
    assertThat(node.run(PROBE, GUARDED)).isEqualTo(PartResult.OK);
  }

  @Test
  void standbyWithoutTheSecretBlocksNobodyButStillFindsAStray() throws IOException {
    expect(node.run(PROBE, GUARDED), UNUSABLE, "cannot read the parameter password");
    assertThat(node.run(STOP, GUARDED)).isEqualTo(PartResult.OK);

    on("monitor", "exit 0");

    expect(node.run(PROBE, GUARDED), OK, "cannot read the parameter password");
    expect(node.run(STOP, GUARDED), UNKNOWN, "cannot read the parameter password");
  }

  @Test
  void agentThatCannotRunShowsNothing() throws IOException {
    String script = Files.readString(agent);
    node.run(START, DB);

    Files.writeString(agent, "#!/no/such/interpreter\n");
    expectUnknown(DB, "cannot run");
    Files.writeString(agent, "#!/usr/bin/env no-such-interpreter\n");
    expectUnknown(DB, "status 127");
    Files.writeString(agent, "#!/bin/sh\n. /no/such/library\n");
    expectUnknown(DB, "status 2");
    Files.writeString(agent, "");
    expectUnknown(DB, "cannot run");

    Files.writeString(agent, script);
    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK);
    assertThat(agent.toFile().setExecutable(false, false)).isTrue();
    expectUnknown(DB, "is not executable");
  }

  @Test
  void agentIsNotRunWithoutItsShellLibraries() throws IOException {
    String sourcing =
        ": ${OCF_FUNCTIONS_DIR=${OCF_ROOT}/lib/heartbeat}\n. ${OCF_FUNCTIONS_DIR}/ocf-shellfuncs\n";
    Files.writeString(
        agent, Files.readString(agent).replace("echo \"$1\"", sourcing + "echo \"$1\""));
    node.script("ocf/lib/heartbeat/ocf-shellfuncs", ". ${OCF_FUNCTIONS_DIR}/ocf-returncodes\n");
    Path codes = node.script("ocf/lib/heartbeat/ocf-returncodes", "");
    assertThat(node.run(START, DB)).isEqualTo(PartResult.OK);

    Files.delete(codes);

    expectUnknown(DB, "ocf-returncodes, which is missing");
  }

  @Test
  void logThatCannotBeOpenedCostsOnlyTheOutput() throws IOException {
    Files.createDirectories(node.dir.resolve("log/parts/db@1.log"));

    assertThat(Stream.of(START, MONITOR, STOP).map(each -> node.run(each, DB)))
        .containsOnly(PartResult.OK);
  }
}
