package io.gavel.server.log.backup;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.state.TestState;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class BackupAttributesTest {
  private final TestState cluster = TestState.of("");

  @Test
  void aRestoreBringsBackWhatOperatorsHaveSet() throws Exception {
    set("", "site", "a", "");
    set("n1", "rack", "1", "");
    Backup backup = backup();
    set("n1", "rack", "2", "");
    set("n2", "rack", "3", "");

    restore(backup, cluster);

    assertThat(values(cluster)).containsExactly(" site=a", "n1 rack=1");
    assertThat(backup.attributeChanges(cluster.state)).isEmpty();
  }

  @Test
  void whatDescribesTheDataIsNeitherSavedNorUndone() throws Exception {
    set("n1", "master-db", "1001", "");
    set("n1", "position", "5", "db");
    set("n1", "status", "by-hand", "");
    Backup backup = backup();
    set("n1", "master-db", "-1", "");
    set("n1", "position", "6", "db");
    set("n1", "status", "stale", "db");
    TestState fresh = TestState.of("");

    restore(backup, cluster);
    restore(backup, fresh);

    assertThat(values(cluster))
        .containsExactly("n1 master-db=-1", "n1 position=6", "n1 status=stale");
    assertThat(values(fresh)).containsExactly("n1 status=by-hand");
  }

  @Test
  void theAttributesOfANodeThatIsGoneAreLeftOut() throws Exception {
    set("n1", "rack", "1", "");
    set("n3", "rack", "3", "");
    TestState smaller = TestState.of(TestState.node("n1", ""), "");

    restore(backup(), smaller);

    assertThat(values(smaller)).containsExactly("n1 rack=1");
  }

  @Test
  void aReleaseWithoutAttributesIsToldThatItCannotRestoreThem() throws Exception {
    assertThat(format()).isEqualTo(1);
    set("n1", "rack", "1", "");
    assertThat(format()).isEqualTo(2);
  }

  private void set(String node, String name, String value, String writer) {
    String record =
        "set_attribute { attribute { node: '%s' name: '%s' value: '%s' permanent: true } writer: '%s' }";
    assertThat(cluster.operator(record.formatted(node, name, value, writer))).isEmpty();
  }

  private List<ByteString> pieces() {
    List<ByteString> pieces = new ArrayList<>();
    BackupFile.write(cluster.state).forEachRemaining(pieces::add);
    return pieces;
  }

  private int format() throws Exception {
    return Snapshot.parseFrom(pieces().get(1).substring(Integer.BYTES)).getFormat();
  }

  private Backup backup() throws BackupException {
    return BackupFile.read(ByteString.copyFrom(pieces()));
  }

  private static void restore(Backup backup, TestState into) {
    backup
        .attributeChanges(into.state)
        .forEach(record -> assertThat(into.operator(record.toString())).isEmpty());
  }

  private static List<String> values(TestState of) {
    return of.state.attributes().all().stream()
        .map(each -> each.getNode() + " " + each.getName() + "=" + each.getValue())
        .toList();
  }
}
