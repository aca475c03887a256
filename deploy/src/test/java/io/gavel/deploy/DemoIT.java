package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.client.GavelClient;
import io.gavel.v1.NodeState;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DemoIT {
  @TempDir Path scratch;

  @Test
  void narratesAFenceThenAFailoverAndLeavesNothingBehind() {
    String story = demo().succeeded();

    assertThat(story)
        .containsSubsequence("Killing", " failed: ", " fenced: ", "web granted to", "overlapped");
    assertThat(scratch).isEmptyDirectory();
    assertThat(processes()).isEmpty();
  }

  @Test
  void upStartAndDownWorkInAFolderWithAnAwkwardName() throws IOException {
    Path dir = scratch.resolve("it's a $demo");
    demo("up", "--nodes", 3, "--dir", dir).succeeded();
    try (GavelClient client = GavelClient.open(dir.resolve("admin"))) {
      assertThat(demo("up", "--dir", dir).failedWith(1)).contains("not empty");
      assertThat(demo("start", "n3", "--dir", dir).failedWith(1)).contains("running already");

      long pid = Long.parseLong(Files.readString(dir.resolve("n3/pid")).strip());
      ProcessHandle.of(pid).orElseThrow().destroyForcibly();
      Waits.await("n3 to be fenced")
          .until(() -> client.status().getNodes(2).getState() == NodeState.NODE_STATE_FENCED);
      demo("start", "n3", "--dir", dir).succeeded();
      Waits.await("n3 to be online")
          .until(() -> client.status().getNodes(2).getState() == NodeState.NODE_STATE_ONLINE);
    } finally {
      demo("down", "--dir", dir).succeeded();
    }
    assertThat(processes()).isEmpty();
    new ServiceJournal(dir.resolve("journal")).assertOneOwnerAtATime();
  }

  @Test
  void explainsWrongUsage() {
    assertThat(demo("up").failedWith(2)).contains("needs --dir");
    assertThat(demo("up", "--nodes", "0", "--dir", scratch).failedWith(2)).contains("--nodes");
    assertThat(demo("sideways").failedWith(2)).contains("usage");
    assertThat(demo("down", "--dir", scratch).failedWith(1)).contains("no demo in");
  }

  private FinishedCommand demo(Object... arguments) {
    Object[] line = new Object[arguments.length + 1];
    line[0] = FinishedCommand.DEPLOY.resolve("demo");
    System.arraycopy(arguments, 0, line, 1, arguments.length);
    return FinishedCommand.runWith(
        Map.of("GAVEL_HOME", FinishedCommand.HOME.toString(), "TMPDIR", scratch.toString()),
        "",
        line);
  }

  /** Daemons and services name the demo's folder in their command lines. */
  private List<String> processes() {
    String search = "grep -lsF -f - /proc/[0-9]*/cmdline";
    return FinishedCommand.runWith(Map.of(), scratch + "\n", "sh", "-c", search)
        .out()
        .lines()
        .toList();
  }
}
