package io.gavel.server.log.recovery;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.replica.LoopbackGroup;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RecoverCommandTest {
  @TempDir Path dir;

  @Test
  void twoSurvivorsOfFiveBecomeAClusterThatTheLostCannotRejoin() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 5).found()) {
      Node newest = group.node(1);
      Node stale = group.node(2);
      List<Node> lost = List.of(group.node(3), group.node(4), group.node(5));
      group.lead(lost.get(0));
      group.awaitApplied(group.commit(), List.of(stale));
      group.split(stale);
      group.awaitApplied(group.commit(), List.of(newest));
      group.split(newest);
      long unseen = group.commit();
      assertThat(recover(1, newest, "--inspect")).contains("is in use");
      group.stop(List.of(newest, stale));
      String ofNewest = recover(0, newest, "--inspect").lines().findFirst().orElseThrow();
      String ofStale = recover(0, stale, "--inspect").lines().findFirst().orElseThrow();
      String[] all = {"--down", "n3,n4,n5", "--survivor", ofStale, "--yes"};

      assertThat(recover(1, newest, all)).contains("n3 still answers");
      group.stop(lost);
      group.heal();
      assertThat(recover(1, newest, "--down=n3,n4", "--yes")).contains("these are not: n2, n5");
      assertThat(recover(1, newest, "--down", "n1")).contains("n1 is this node");
      assertThat(recover(1, newest, "--down", "n9")).contains("knows no node 'n9'");
      assertThat(recover(1, newest, "--down", "n2,n3,n4,n5")).contains("pass --yes");
      assertThat(recover(1, stale, "--down", "n3,n4,n5", "--survivor", ofNewest, "--yes"))
          .contains("n1 has the newest data");

      assertThat(recover(0, newest, all))
          .contains("before-recovery-1", "n3, n4, n5 could still form a quorum together");
      assertThat(newest.folder.dataDir().resolve("before-recovery-1/raft")).isNotEmptyDirectory();
      newest.start();
      assertThat(stale.awaitFailure()).contains("gaveld recover --join");
      stale.stop();
      recover(0, stale, "--join", "-y");
      assertThat(recover(0, stale, "--join", "--yes")).contains("waiting to join already");

      ReplicatedState state = newest.replica.state();
      assertThat(state.members()).containsOnlyKeys("n1", "n2");
      assertThat(state.header().getLastToken()).isGreaterThan(unseen);
      assertThat(state.header().getRetiredReplicasList()).hasSize(3);

      Node added = group.add(6).start();
      group.reconfigure(newest, newest.voter(), stale.start().voter(), added.voter());
      assertThat(lost.get(0).awaitFailure()).contains("was rebuilt with `gaveld recover`");
      group.awaitApplied(group.commit(), List.of(newest, stale, added));
    }
  }

  @Test
  void wrongUsageIsExplained() throws Exception {
    Node node = new LoopbackGroup(dir, 1).node(1);
    assertThat(recover(0, node, "--help")).startsWith("Usage");
    assertThat(recover(2, node, "--down")).contains("--down needs a value");
    assertThat(recover(2, node, "--force")).contains("unknown argument --force");
    assertThat(recover(2, node, "--survivor", "n2")).contains("NODE=POSITION, as");
    assertThat(recover(2, node, "--join", "--down", "n2")).contains("exclude each other");
    assertThat(recover(1, node, "--yes")).contains("recover on another survivor");
  }

  private static String recover(int exit, Node node, String... more) {
    List<String> args = new ArrayList<>(List.of("--dir", node.folder.dir().toString()));
    args.addAll(List.of(more));
    ByteArrayOutputStream output = new ByteArrayOutputStream();
    PrintStream both = new PrintStream(output, true, UTF_8);
    int code = RecoverCommand.run(args, both, both);
    assertThat(code).as(output.toString(UTF_8)).isEqualTo(exit);
    return output.toString(UTF_8);
  }
}
