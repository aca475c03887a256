package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.byOperator;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.gavel.internal.LogRecord;
import io.gavel.internal.PutFile;
import io.gavel.internal.StoredFile;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.server.log.store.LogSegment;
import io.gavel.server.log.store.SnapshotStore;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SnapshotTest {
  @TempDir Path dir;

  @Test
  void nodesAndVotesThatAreBehindTheLogCatchUpFromASnapshot() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 3)) {
      group.snapshotEntries = 10;
      Node n1 = group.found().node(1);
      Node stale = group.node(3);
      group.lead(n1);
      group.split(stale);
      soon()
          .until(
              () -> putFile(group) && firstIndex(n1.raft("")) > stale.replica.commitIndex() + 10);
      assertThat(snapshots(n1).size()).isBetween(1, 3);

      Node fresh = group.add(4).start();
      group.reconfigure(
          n1, n1.voter(), group.node(2).voter(), stale.voter(), fresh.voter(), n1.newVote());
      group.heal();
      group.awaitApplied(group.commit(), group.running());
      for (Node node : List.of(stale, fresh)) {
        assertThat(node.replica.state().files()).isEqualTo(n1.replica.state().files());
        assertThat(node.replica.view().peers()).isEqualTo(n1.replica.view().peers());
      }

      Path vote = n1.votes().get(n1.votes().size() - 1).resolve(n1.folder.clusterId().toString());
      long began = n1.replica.commitIndex();
      soon().until(() -> putFile(group) && firstIndex(vote) > began + 1);

      long token = group.commit();
      group.awaitApplied(token, group.running());
      group.stop(List.of(stale, fresh));
      for (Node node : List.of(stale, fresh)) {
        node.start();
        assertThat(node.replica.view().peers().total()).isEqualTo(5);
      }
      group.lead(fresh);
      group.awaitApplied(group.commit(), group.running());
    }
  }

  /** RATIS-2500: the leader has every entry that the follower lacks, but not the one before. */
  @Test
  void aFollowerWhoseNextEntryIsTheLeadersFirstCatchesUp() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 3, LoopbackGroup.noChanceElections())) {
      group.snapshotEntries = 10;
      Node n1 = group.found().node(1);
      Node n2 = group.node(2);
      Node stale = group.node(3);
      group.lead(n1);
      group.awaitApplied(group.commit(), group.running());
      // A new term begins a new segment, right after the last entry that the follower has.
      soon()
          .until(
              () -> lastIndex(stale) == lastIndex(n1) && n1.replica.commitIndex() == lastIndex(n1));
      group.split(stale);
      group.lead(n2);
      long next = lastIndex(stale) + 1;
      soon().until(() -> group.commit() > 0 && firstIndex(n2.raft("")) >= next);
      assertThat(firstIndex(n2.raft(""))).isEqualTo(next);

      group.heal();
      group.awaitApplied(group.commit(), List.of(stale));
      assertThat(stale.failure).isNull();
    }
  }

  /** Three fill a segment of the log, and make a snapshot of more than one piece. */
  private static boolean putFile(LoopbackGroup group) {
    long token = group.commit();
    StoredFile.Builder file =
        StoredFile.newBuilder().setContent(ByteString.copyFrom(new byte[400_000 + (int) token]));
    PutFile.Builder put = PutFile.newBuilder().setSet("etc").setPath("f" + token % 3).setFile(file);
    return group.commit(byOperator(LogRecord.newBuilder().setPutFile(put))).getRefusal().isEmpty();
  }

  private static List<Path> snapshots(Node node) throws IOException {
    return new SnapshotStore(node.raft("sm")).files();
  }

  private static long firstIndex(Path storage) throws IOException {
    List<LogSegment> segments = LogSegment.list(storage.resolve("current"));
    return segments.isEmpty() ? -1 : segments.get(0).first();
  }

  private static long lastIndex(Node node) throws IOException {
    List<LogSegment> segments = LogSegment.list(node.raft("current"));
    LogSegment last = segments.get(segments.size() - 1);
    return last.first() + last.read().entries().size() - 1;
  }
}
