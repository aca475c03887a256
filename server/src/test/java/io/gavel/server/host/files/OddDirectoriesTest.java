package io.gavel.server.host.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import io.gavel.internal.PutFile;
import io.gavel.internal.StoredFile;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.state.FileSet;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Directories that vanish, links, special files and the limits. */
class OddDirectoriesTest extends FilesTestCase {
  @Test
  void sourceDirectoryThatVanishesOrComesBackEmptyIsAnAlarmAndDeletesNothing() throws IOException {
    seed("a", "b");
    flush();

    Path away = Files.move(n1.conf, scratch.resolve("away"));
    eventually(() -> n1.alarm.contains("conf is missing"));
    Files.createDirectory(n1.conf);
    eventually(() -> n1.alarm.contains("conf is suddenly empty"));
    Files.move(away, n1.conf, StandardCopyOption.ATOMIC_MOVE);

    eventually(() -> n1.alarm.isEmpty());
    flush();
    assertThat(cluster.proposals)
        .allMatch(entry -> entry.getRecordsList().stream().noneMatch(r -> r.hasDeleteFile()));
  }

  @Test
  void directoryEmptiedWhileTheDaemonWasDownIsFilledAgainOnlyWhenAsked() throws IOException {
    seed("a");
    n1.stop();
    Files.delete(n1.conf.resolve("a"));
    n1.running = true;
    n1.start();
    Path manifest = n1.dir.resolve("run/files/conf.manifest");
    eventually(() -> n1.alarm.contains("remove " + manifest));

    Files.delete(manifest);

    eventually(() -> n1.content("a").equals("a") && n1.alarm.isEmpty());
  }

  @Test
  void replacedDirectoryKeepsItsEditsAndGetsBackWhatItLacks() throws IOException {
    seed("a", "b");
    flush();
    Path next = Files.createDirectory(scratch.resolve("next"));
    Files.writeString(next.resolve("a"), "edited");

    Files.move(n1.conf, scratch.resolve("away"));
    Files.move(next, n1.conf);

    eventually(() -> n2.content("a").equals("edited"));
    assertThat(n1.content("b")).isEqualTo("b");
  }

  @Test
  void lastFileCanBeDeleted() throws IOException {
    seed("a");

    Files.delete(n1.conf.resolve("a"));

    eventually(() -> Files.notExists(n2.conf.resolve("a")));
    assertThat(n1.conf).isEmptyDirectory();
  }

  @Test
  void linksSpecialAndLargeFilesAreLeftOutWithAnAlarm() throws Exception {
    seed("grows");
    Path outside = Files.createDirectory(scratch.resolve("outside"));
    Files.writeString(outside.resolve("secret"), "secret");

    Files.createSymbolicLink(n1.conf.resolve("link"), outside);
    assertThat(new ProcessBuilder("mkfifo", n1.conf + "/fifo").start().waitFor()).isZero();
    n1.write("grows", "x".repeat(FileSet.MAX_FILE_BYTES + 1));
    n1.write("largest", "x".repeat(FileSet.MAX_FILE_BYTES));
    flush();

    assertThat(cluster.stored()).containsOnlyKeys("grows", "largest", "zz-flush");
    assertThat(n2.content("grows")).isEqualTo("grows");
    assertThat(n1.alarm)
        .contains("link is left out: it is a symbolic link")
        .contains("fifo is left out: it is a special file")
        .contains("grows is left out: it is larger than 1 MiB");
  }

  @Test
  void linksOnAStandbyLeadNoWriteOutside() throws IOException {
    Path outside = Files.createDirectory(scratch.resolve("outside"));
    Path victim = Files.writeString(outside.resolve("victim"), "untouched");
    Files.createDirectories(n2.conf);
    Files.createSymbolicLink(n2.conf.resolve("a"), victim);
    Files.createSymbolicLink(n2.conf.resolve(ConfinedTree.TEMPORARY), victim);
    Files.createSymbolicLink(n2.conf.resolve("sub"), outside);
    n1.write("sub/victim", "replicated");

    seed("a");
    eventually(() -> n2.alarm.contains("sub is a link"));

    PartResult result = cluster.grant(n2);
    assertThat(result.outcome()).isEqualTo(PartResult.Outcome.UNUSABLE);
    assertThat(result.detail()).contains("cannot update sub/victim");
    assertThat(victim).hasContent("untouched");
    assertThat(outside.toFile().list()).containsOnly("victim");
  }

  @Test
  void pathThatLeadsOutsideIsNeverWritten() {
    for (String path : List.of("../x", "a/../../x", scratch + "/x", "")) {
      assertThatIOException()
          .isThrownBy(() -> new ConfinedTree(n1.dir).write(path, StoredFile.getDefaultInstance()))
          .withMessageContaining("does not stay inside");
    }
  }

  @Test
  void nodesOwnFolderIsNeverASet() throws IOException {
    Files.writeString(n1.dir.resolve("tls.key"), "private");
    cluster.change(state -> state.getSettingsBuilder().getFilesBuilder(0).setDirectory("."));

    cluster.grant(n1);

    eventually(() -> n1.alarm.contains("holds the node's own files"));
    assertThat(cluster.stored()).isEmpty();
  }

  @Test
  void whatPassesTheTotalIsNotSentAndTheRestIs() throws IOException {
    cluster.change(
        state -> {
          for (int i = 0; i < FileSet.MAX_FILES - 2; i++) {
            state.addFiles(PutFile.newBuilder().setSet("other").setPath("f" + i));
          }
        });
    seed("a", "b");

    n1.write("c", "one too many");
    n1.write("a", "changed");

    eventually(() -> n1.alarm.contains("c does not fit") && n2.content("a").equals("changed"));
    Files.delete(n1.conf.resolve("b"));
    eventually(() -> n2.content("c").equals("one too many") && n1.alarm.isEmpty());
  }

  @Test
  void fileThatIsStillBeingWrittenIsNotOffered() throws IOException {
    PendingChanges changes = new PendingChanges(FilesCluster.PACE.quiet());
    SyncManifest manifest = new SyncManifest(scratch.resolve("manifest"), n1.conf);
    ChangeBatch batch = new ChangeBatch(n1.state(), "conf", 1);
    n1.write("a", "half");
    DirectoryScan half = DirectoryScan.of(n1.conf, DirectoryScan.EMPTY, directory -> {});
    eventually(
        () -> {
          changes.update(List.of("a"), half);
          return !changes.settling();
        });

    n1.write("a", "half and more");
    changes.fill(batch, new ConfinedTree(n1.conf), half, manifest);
    DirectoryScan more = DirectoryScan.of(n1.conf, half, directory -> {});
    changes.update(List.of("a"), more);
    changes.fill(batch, new ConfinedTree(n1.conf), more, manifest);

    assertThat(batch.records()).isEmpty();
  }
}
