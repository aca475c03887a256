package io.gavel.server.log.workaround;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Starts a real gaveld, with something of another Ratis first on its class path. */
class RatisReleaseTest {
  @TempDir Path stray;

  @Test
  void theReleaseThatWeBuildWithFits() {
    assertThatCode(RatisRelease::require).doesNotThrowAnyException();
  }

  @Test
  void anotherVersionIsRefusedAndNamed() throws Exception {
    Path folder = stray.resolve("META-INF/maven/org.apache.ratis/ratis-common");
    Files.writeString(Files.createDirectories(folder).resolve("pom.properties"), "version=3.4.0");

    String cause = "ratis-common in " + stray + " is 3.4.0";
    assertThat(refusal("--dir", stray.toString())).contains(cause);
    assertThat(refusal("recover", "--dir", stray.toString())).contains(cause);
  }

  @Test
  void aPatchedReleaseThatAWorkaroundDoesNotFitIsRefused() throws Exception {
    Path source = stray.resolve("FollowerInfoImpl.java");
    Files.writeString(source, "package org.apache.ratis.server.impl; class FollowerInfoImpl {}");
    String[] options = {"-proc:none", "-cp", "", "-d", stray.toString(), source.toString()};
    assertThat(ToolProvider.getSystemJavaCompiler().run(null, null, null, options)).isZero();

    assertThat(refusal("--dir", stray.toString())).contains("has no FollowerInfoImpl.catchUp");
  }

  private String refusal(String... arguments) throws Exception {
    List<String> command = new ArrayList<>();
    command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
    command.add("-XX:TieredStopAtLevel=1");
    command.add(
        "--class-path=" + stray + File.pathSeparator + System.getProperty("java.class.path"));
    command.add("io.gavel.server.daemon.Gaveld");
    command.addAll(List.of(arguments));
    Process gaveld = new ProcessBuilder(command).redirectErrorStream(true).start();
    String output = new String(gaveld.getInputStream().readAllBytes(), UTF_8);
    assertThat(gaveld.waitFor()).as(output).isOne();
    assertThat(output).contains("gaveld: this Gavel is safe only with Apache Ratis 3.3.0");
    return output;
  }
}
