package io.gavel.server.log.datadir;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.internal.Group;
import io.gavel.internal.StorageLabel;
import io.gavel.server.log.replica.LoopbackGroup;
import io.gavel.site.NodeFolder;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DataDirectoryTest {
  @TempDir Path dir;
  private LoopbackGroup site;
  private NodeFolder folder;
  private Path data;

  @BeforeEach
  void init() throws Exception {
    site = new LoopbackGroup(dir, 2);
    folder = site.node(1).folder;
    data = folder.dataDir();
  }

  @Test
  void thePermissionToFormatIsUsedOnce() throws Exception {
    StorageLabel first = label(folder);
    assertThat(data.resolve("NEW")).doesNotExist();

    Files.createFile(data.resolve("NEW"));
    assertThat(label(folder)).isEqualTo(first);
    assertThat(data.resolve("NEW")).doesNotExist();
  }

  @Test
  void formattingThatWasInterruptedIsDoneAgain() throws Exception {
    Files.writeString(data.resolve("label.new"), "half");
    assertThat(label(folder).getReplicaId()).isEqualTo(folder.replicaId());
  }

  @Test
  void aDirectoryInUseIsRefusedUntilItIsClosed() throws Exception {
    try (DataDirectory first = DataDirectory.open(folder)) {
      expectRefusal(first.path() + " is in use");
    }
    assertThat(label(folder).getFormat()).isEqualTo(DataDirectory.FORMAT);
  }

  @Test
  void anEmptyOrMissingDirectoryIsRefused() throws Exception {
    Files.delete(data.resolve("NEW"));
    expectRefusal("wiped", "gavel node replace n1");
    DurableWrites.delete(data);
    expectRefusal("wiped", "gavel node replace n1");
  }

  @Test
  void theDataOfAnotherNodeOrClusterIsRefused() throws Exception {
    takeDataOf(site.node(2).folder);
    expectRefusal("holds the data of replica n2~");
    takeDataOf(new LoopbackGroup(dir.resolve("other"), 1).node(1).folder);
    expectRefusal("holds the data of another cluster");
  }

  @Test
  void aNewerFormatIsRefused() throws Exception {
    CheckedFile.write(data.resolve("label"), label(folder).toBuilder().setFormat(2000).build());
    expectRefusal("has format 2000", "upgrade");
  }

  @Test
  void everyWrongOrMissingByteOfTheLabelIsNoticed() throws Exception {
    label(folder);
    Path file = data.resolve("label");
    byte[] sound = Files.readAllBytes(file);
    for (int at = 0; at < sound.length; at++) {
      byte[] changed = sound.clone();
      changed[at] ^= 0x10;
      Files.write(file, changed);
      expectRefusal("label is damaged", "gavel node replace n1");
      Files.write(file, Arrays.copyOf(sound, at));
      expectRefusal("label is damaged");
    }
  }

  @Test
  void settingsAreRememberedAndADamagedCopyIsPassedOver() throws Exception {
    ClusterConfig later = folder.seed().toBuilder().setName("later").build();
    try (DataDirectory open = DataDirectory.open(folder)) {
      open.remember(later);
    }
    try (DataDirectory open = DataDirectory.open(folder)) {
      assertThat(open.settings()).isEqualTo(later);
    }
    Files.writeString(data.resolve("settings"), "nonsense");
    try (DataDirectory open = DataDirectory.open(folder)) {
      assertThat(open.settings()).isEqualTo(folder.seed());
    }
  }

  @Test
  void aRebuildThatIsInterruptedLeavesTheOldStorage() throws Exception {
    StorageLabel before = label(folder);
    try (DataDirectory open = DataDirectory.open(folder)) {
      Files.writeString(Files.createDirectory(open.raftDir()).resolve("old"), "old");
      assertThatThrownBy(
              () ->
                  open.rebuild(
                      Group.getDefaultInstance(),
                      raft -> {
                        Files.createDirectory(raft);
                        throw new IOException("power cut");
                      }))
          .hasMessage("power cut");
    }
    try (DataDirectory open = DataDirectory.open(folder)) {
      assertThat(open.label()).isEqualTo(before);
      Path copy = open.rebuild(Group.getDefaultInstance(), Files::createDirectory);
      assertThat(copy.resolve("raft/old")).hasContent("old");
      assertThat(open.raftDir()).isEmptyDirectory();
    }
  }

  private void takeDataOf(NodeFolder other) throws IOException {
    label(other);
    DurableWrites.delete(data);
    DurableWrites.copy(other.dataDir(), data);
  }

  private void expectRefusal(String... words) {
    assertThatThrownBy(() -> DataDirectory.open(folder).close())
        .isInstanceOf(StorageException.class)
        .hasMessageContainingAll(words);
  }

  private static StorageLabel label(NodeFolder folder) throws IOException {
    try (DataDirectory open = DataDirectory.open(folder)) {
      return open.label();
    }
  }
}
