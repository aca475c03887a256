package io.gavel.fencing.scsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.sun.jna.Native;
import io.gavel.fencing.DeviceAttempt;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What needs no disk. The scsi lab suite has real ones. */
class LinuxScsiTransportTest {
  @TempDir Path dir;

  @Test
  void theHeaderHasTheKernelsSize() {
    assertThat(new LinuxScsiTransport.Header().size())
        .isEqualTo(Native.POINTER_SIZE == 8 ? 88 : 64);
  }

  @Test
  void aFileIsNotADisk() throws IOException {
    Path file = Files.createFile(dir.resolve("file"));
    Duration timeout = Duration.ofSeconds(60);
    ScsiCommand command = ScsiCommand.query(ScsiCommand.Kind.READ_KEYS);

    assertThatThrownBy(() -> transport().send(file, command, timeout, new DeviceAttempt(timeout)))
        .hasMessageStartingWith("not a SCSI device");
    assertThatThrownBy(() -> transport().paths(dir.resolve("missing")))
        .hasMessageStartingWith("no such disk here");
  }

  @Test
  void followsALinkToAMultipathDeviceAndRefusesOtherVolumes() throws IOException {
    Path device = Files.createFile(dir.resolve("dm-0")).toRealPath();
    Path link = Files.createSymbolicLink(dir.resolve("wwn-1"), device);
    Path uuid = Files.createDirectories(dir.resolve("block/dm-0/dm")).resolve("uuid");
    Files.createDirectories(dir.resolve("block/dm-0/slaves/sdb"));
    Files.createDirectories(dir.resolve("block/dm-0/slaves/sda"));

    Files.writeString(uuid, "mpath-36001405\n");
    assertThat(transport().paths(link))
        .containsExactly(device.resolveSibling("sda"), device.resolveSibling("sdb"));

    Files.writeString(uuid, "LVM-abc\n");
    assertThatThrownBy(() -> transport().paths(link)).hasMessageContaining("not a whole disk");
  }

  private LinuxScsiTransport transport() {
    return new LinuxScsiTransport(dir.resolve("block"));
  }
}
