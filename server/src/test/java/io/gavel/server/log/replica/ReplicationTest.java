package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.byOperator;
import static io.gavel.server.log.replica.LoopbackGroup.raiseTo;
import static io.gavel.server.log.replica.LoopbackGroup.retry;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.PutFile;
import io.gavel.internal.StoredFile;
import io.gavel.internal.Verdict;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.server.log.store.LogSegment;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Three voters and a worker, n4. */
class ReplicationTest {
  private static LoopbackGroup group;

  @BeforeAll
  static void found(@TempDir Path dir) throws Exception {
    group = new LoopbackGroup(dir, 4, LoopbackGroup.lastIsWorker()).found();
  }

  @AfterEach
  void heal() {
    group.heal();
  }

  @AfterAll
  static void stop() {
    group.close();
  }

  @Test
  void foundersVoteAndWorkersListen() {
    assertThat(group.leader().replica.view().peers().peers())
        .containsExactly(
            group.node(1).voter(),
            group.node(2).voter(),
            group.node(3).voter(),
            group.node(4).listener());
  }

  @Test
  void aReadOnAnyNodeSeesTheLastCommit() {
    for (Node node : group.running()) {
      long token = group.commit();
      assertThat(retry(node.replica::read).header().getLastToken()).isEqualTo(token);
    }
  }

  @Test
  void aFloodOfReadsIsAnswered() {
    long token = group.commit();
    Replica worker = group.node(4).replica;
    retry(
        () ->
            CompletableFuture.allOf(
                IntStream.range(0, 5000)
                    .mapToObj(i -> worker.read())
                    .map(
                        read ->
                            read.thenAccept(
                                s -> assertThat(s.header().getLastToken()).isEqualTo(token)))
                    .toArray(CompletableFuture[]::new)));
  }

  @Test
  void onlyTheLeaderTakesProposals() {
    assertThatThrownBy(() -> group.node(4).replica.propose(raiseTo(1)).get())
        .hasMessageContaining("n4 is not the manager");
  }

  @Test
  void aLeaderThatIsCutOffServesNoReadAndKnowsThatItHasNoQuorum() throws Exception {
    Node old = group.leader();
    retry(old.replica::read);
    group.split(old);

    assertThatThrownBy(() -> old.replica.read().get()).isNotNull();
    soon().until(() -> !old.replica.view().quorate() && !old.replica.view().leading());

    long token = group.commit();
    group.heal();
    group.awaitApplied(token, group.running());
  }

  @Test
  void aWorkerKnowsWhoLeadsAndWhenNobodyDoes() {
    Node worker = group.node(4);
    soon().until(() -> worker.replica.view().leader().equals(group.leader().name));
    group.split(worker);
    soon().until(() -> !worker.replica.view().quorate());
    assertThatThrownBy(() -> worker.replica.read().get()).hasMessageContaining("n4 has no quorum");
  }

  @Test
  void anEntryThatWasNeverCommittedIsOverwritten() {
    Node old = group.leader();
    long before = group.commit();
    group.split(old);
    CompletableFuture<Verdict> lost = old.replica.propose(raiseTo(before + 1000));
    soon().until(() -> !old.replica.view().leading());

    long token = group.commit();
    group.heal();
    group.awaitApplied(token, List.of(old));
    assertThat(old.token()).isEqualTo(token);
    assertThatThrownBy(lost::get).isNotNull();
  }

  @Test
  void leadershipGoesWhereItIsSent() {
    for (int number = 1; number <= 3; number++) {
      Node next = group.node(number);
      group.lead(next);
      group.awaitApplied(group.commit(), group.running());
    }
  }

  @Test
  void anEntryOfEightMebibytesIsReplicatedAndALargerOneIsRefused() {
    Entry.Builder entry = raiseTo(0).toBuilder();
    for (int i = 0; i < 8; i++) {
      StoredFile.Builder file =
          StoredFile.newBuilder().setContent(ByteString.copyFrom(new byte[(1 << 20) - 40]));
      entry
          .addRecordsBuilder()
          .setPutFile(PutFile.newBuilder().setSet("etc").setPath("f" + i).setFile(file));
    }
    assertThat(entry.build().getSerializedSize())
        .isBetween(LogSegment.MAX_ENTRY_BYTES - 200, LogSegment.MAX_ENTRY_BYTES);

    assertThat(group.commit(entry.build()).getRefusal()).isEmpty();
    assertThat(retry(group.node(4).replica::read).files().get("etc").files()).hasSize(8);

    entry.addRecords(entry.getRecords(1));
    assertThat(group.commit(entry.build()).getRefusal()).contains("at most 8 MiB");
  }

  @Test
  void anEntryThatWouldStopEveryReplicaIsRefused() {
    Entry newer = byOperator(LogRecord.newBuilder()).toBuilder().setFormat(999).build();
    assertThat(group.commit(newer).getRefusal()).contains("finish the upgrade");
  }

  @Test
  void aRestartOfEveryNodeLosesNothing() throws Exception {
    long token = group.commit();
    List<Node> all = group.running();
    group.stop(all);
    for (Node node : all) {
      node.start();
    }
    assertThat(retry(group.node(4).replica::read).header().getLastToken()).isEqualTo(token);
  }
}
