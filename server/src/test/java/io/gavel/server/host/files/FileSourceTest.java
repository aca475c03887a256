package io.gavel.server.host.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.ByteString;
import io.gavel.internal.DeleteFile;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Phase;
import io.gavel.internal.PutFile;
import io.gavel.internal.StoredFile;
import io.gavel.server.core.protocol.PartResult;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

/** Who is the source, and whose change wins. */
class FileSourceTest extends FilesTestCase {
  @Test
  void additionsChangesModesAndDeletionsReachTheStandby() throws IOException {
    seed("a", "mode", "sub/dir/b", "file");

    n1.write("a", "changed");
    var mode = PosixFilePermissions.fromString("rwxr-----");
    Files.setPosixFilePermissions(n1.conf.resolve("mode"), mode);
    for (String path : new String[] {"sub/dir/b", "sub/dir", "sub", "file"}) {
      Files.delete(n1.conf.resolve(path));
    }
    n1.write("sub", "now a file");
    n1.write("file/inner", "now a directory");
    n1.write(".a.swp", "an editor's");
    flush();

    assertThat(n2.conf.toFile().list()).containsOnly("a", "mode", "sub", "file", "zz-flush");
    assertThat(n2.content("a")).isEqualTo("changed");
    assertThat(n2.content("sub")).isEqualTo("now a file");
    assertThat(n2.content("file/inner")).isEqualTo("now a directory");
    assertThat(Files.getPosixFilePermissions(n2.conf.resolve("mode"))).isEqualTo(mode);
    assertThat(n1.alarm + n2.alarm).isEmpty();
  }

  @Test
  void sourceFollowsTheOwner() throws IOException {
    seed("a");

    assertThat(cluster.grant(n2)).isEqualTo(PartResult.OK);
    n2.write("a", "from n2");

    eventually(() -> n1.content("a").equals("from n2"));
  }

  @Test
  void setWithoutAResourceFollowsTheManager() throws IOException {
    n1.write("a", "from n1");
    cluster.change(state -> state.getSettingsBuilder().getFilesBuilder(0).clearResource());
    eventually(() -> n2.content("a").equals("from n1"));

    cluster.change(state -> state.getHeaderBuilder().setManager("n2").setTerm(2));
    n2.write("b", "from n2");

    eventually(() -> n1.content("b").equals("from n2"));
  }

  @Test
  void editOnAStandbyIsUndoneAndKept() throws IOException {
    seed("sub/a");

    n2.write("sub/a", "wrong node");

    eventually(() -> n2.content("sub/a").equals("sub/a"));
    assertThat(n2.dir.resolve("log/displaced/conf/sub%2Fa")).hasContent("wrong node");
  }

  @Test
  void firstSourceWinsAndNoFileOfAStandbyIsLost() throws IOException {
    n2.write("a", "older");
    n2.write("own", "only here");

    seed("a");

    assertThat(n2.dir.resolve("log/displaced/conf/a")).hasContent("older");
    assertThat(n2.content("own")).isEqualTo("only here");
    assertThat(cluster.stored()).containsOnlyKeys("a");
  }

  @Test
  void returningNodeCatchesUpBeforeItStartsAndSendsNothingStale() throws IOException {
    seed("changed", "deleted", "lost");
    n2.stop();
    n1.write("changed", "new");
    Files.delete(n1.conf.resolve("deleted"));
    eventually(() -> cluster.stored("changed").equals("new") && cluster.stored().size() == 2);
    Files.delete(n2.conf.resolve("lost"));
    cluster.setOwner("n2");
    n2.start();

    assertThat(n2.files.catchUp("db").join()).isEqualTo(PartResult.OK);

    assertThat(n2.conf.toFile().list()).containsOnly("changed", "lost");
    assertThat(n2.content("changed")).isEqualTo("new");
    n2.write("last", "x");
    eventually(() -> cluster.stored().containsKey("last"));
    assertThat(cluster.stored()).containsOnlyKeys("changed", "lost", "last");
  }

  @Test
  void changesMadeWhileTheSourcesDaemonWasDownAreSent() throws IOException {
    seed("a", "b");
    n1.stop();
    n1.write("a", "edited");
    Files.delete(n1.conf.resolve("b"));

    n1.running = true;
    n1.start();

    eventually(() -> n2.content("a").equals("edited") && n2.content("b").isEmpty());
  }

  @Test
  void nodeThatIsNotAdmittedActsOnNothing() throws IOException {
    n2.stop();
    n2.incarnation = 0;
    n2.start();
    n1.write("a", "a");
    cluster.grant(n1);
    eventually(() -> cluster.stored().containsKey("a"));
    n1.write("b", "b");
    eventually(() -> cluster.stored().containsKey("b"));
    assertThat(n2.conf).doesNotExist();

    n2.incarnation = 1;

    eventually(() -> n2.content("a").equals("a"));
  }

  @Test
  void fileMendedWhileTheResourceIsDownIsWhatItStartsWith() throws IOException {
    seed("a");
    cluster.setOwner("");
    n2.stop();
    n2.write("a", "mended");
    n2.start();

    assertThat(cluster.grant(n2)).isEqualTo(PartResult.OK);

    assertThat(n2.content("a")).isEqualTo("mended");
    eventually(() -> n1.content("a").equals("mended"));
  }

  @Test
  void restoreIsWrittenToTheSourceAndNotUndone() throws IOException {
    seed("a", "b");
    flush();
    StoredFile.Builder old =
        StoredFile.newBuilder().setContent(ByteString.copyFromUtf8("restored")).setMode(0644);

    cluster.byOperator(
        LogRecord.newBuilder()
            .setPutFile(PutFile.newBuilder().setSet("conf").setPath("a").setFile(old)));
    cluster.byOperator(
        LogRecord.newBuilder().setDeleteFile(DeleteFile.newBuilder().setSet("conf").setPath("b")));
    flush();

    assertThat(n1.content("a")).isEqualTo("restored");
    assertThat(n1.conf.resolve("b")).doesNotExist();
    assertThat(cluster.stored("a")).isEqualTo("restored");
  }

  @Test
  void editAfterAProposalWhoseAnswerWasLostIsNoConflict() throws IOException {
    seed("a");
    cluster.onLostAnswer =
        () -> {
          try {
            n1.write("a", "third");
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        };

    n1.write("a", "second");

    eventually(() -> n2.content("a").equals("third"));
  }

  @Test
  void editThatIsUndoneWhileItsProposalIsUnderWayStaysUndone() throws IOException {
    seed("a");
    cluster.commit = new CompletableFuture<>();
    cluster.proposals.clear();
    n1.write("a", "mistake");
    eventually(() -> !cluster.proposals.isEmpty());
    n1.write("a", "a");
    n1.files.catchUp("db").join();

    cluster.commit.complete(null);

    eventually(() -> cluster.stored("a").equals("a"));
    assertThat(n1.content("a")).isEqualTo("a");
  }

  @Test
  void nothingIsProposedWhileAFenceIsOpen() throws IOException {
    seed("a");
    cluster.change(state -> state.getMembersBuilder(1).setPhase(Phase.PHASE_FENCING));
    cluster.proposals.clear();

    n1.write("a", "later");
    await().during(FilesCluster.PACE.retry()).until(cluster.proposals::isEmpty);

    cluster.change(state -> state.getMembersBuilder(1).setPhase(Phase.PHASE_FENCED));
    eventually(() -> cluster.stored("a").equals("later"));
  }

  @Test
  void setThatWasAddedAgainBehindTheSourcesBackDeletesNothing() throws IOException {
    seed("a");
    flush();
    n1.stop();
    cluster.change(state -> state.clearFiles());

    n1.running = true;
    n1.start();

    eventually(() -> cluster.stored("a").equals("a") && n2.content("a").equals("a"));
  }

  @Test
  void removedSetLeavesItsFilesWhereTheyAre() throws IOException {
    seed("a");
    eventually(() -> Files.exists(n2.dir.resolve("run/files/conf.manifest")));

    cluster.change(state -> state.clearFiles().getSettingsBuilder().clearFiles());

    eventually(() -> Files.notExists(n2.dir.resolve("run/files/conf.manifest")));
    assertThat(n2.content("a")).isEqualTo("a");
  }
}
