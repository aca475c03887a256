package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LauncherIT {
  private static final Map<String, String> TRACE =
      Map.of(
          "GAVEL_OPTS",
          "-Xshare:on -Xlog:class+load,cds",
          "GAVELD_OPTS",
          "-Xshare:on -Xlog:class+load,cds");

  @TempDir Path scratch;

  @Test
  void bothProgramsLoadTheirClassesFromTheArchives() {
    assertArchived(FinishedCommand.GAVEL, "io.gavel.cli.Main");
    assertArchived(FinishedCommand.GAVELD, "io.gavel.server.daemon.Gaveld");
  }

  /** From a path that a URL would escape, Java 17 takes only its own classes out of an archive. */
  private static void assertArchived(Path program, String main) {
    boolean plain = program.toUri().getRawPath().equals(program.toString());
    assertThat(FinishedCommand.runWith(TRACE, "", program, "--version").succeeded())
        .contains(plain ? main + " source: shared objects file" : "lib/archives/");
  }

  @Test
  void aCopyRunsThroughALinkAndIgnoresItsOutdatedArchivesInSilence() throws IOException {
    Path copy = scratch.resolve("with a space");
    FinishedCommand.run("cp", "-r", FinishedCommand.HOME, copy).succeeded();
    for (String program : new String[] {"gavel", "gaveld"}) {
      Path link =
          Files.createSymbolicLink(scratch.resolve(program), copy.resolve("bin/" + program));

      FinishedCommand version = FinishedCommand.run(link, "--version");

      assertThat(version.succeeded()).matches(program + " \\d\\S*\n");
      assertThat(version.err()).isEmpty();
    }
  }

  @Test
  void aNameThatDoesNotResolveIsSaidInOneLine() throws IOException {
    Path site = scratch.resolve("site");
    String config = "{name: t, nodes: [{name: n1, address: n1.invalid, fence: manual}]}";
    FinishedCommand.runWith(Map.of(), config, FinishedCommand.GAVEL, "init", "-", "--out", site)
        .succeeded();
    // With a file of its own, Java asks no name server.
    Map<String, String> environment =
        Map.of(
            "GAVEL_OPTS",
            "-Djdk.net.hosts.file=/dev/null",
            "GAVEL_CONTEXT",
            site.resolve("admin").toString());

    FinishedCommand status =
        FinishedCommand.runWith(
            environment, "", FinishedCommand.GAVEL, "status", "--timeout", "3s");

    assertThat(status.failedWith(3)).hasLineCount(1).contains("n1.invalid:7440");
  }

  @Test
  void aMissingOrOldJavaIsExplained() throws IOException {
    Map<String, String> environment = Map.of("JAVA_HOME", scratch.toString());
    assertThat(FinishedCommand.runWith(environment, "", FinishedCommand.GAVEL).failedWith(1))
        .contains("JAVA_HOME");

    Files.copy(Path.of("/bin/true"), Files.createDirectory(scratch.resolve("bin")).resolve("java"));
    Files.writeString(scratch.resolve("release"), "JAVA_VERSION=\"11.0.2\"\n");
    assertThat(FinishedCommand.runWith(environment, "", FinishedCommand.GAVELD).failedWith(1))
        .contains("is Java 11.0.2", "17 or later");
  }
}
