package io.gavel.fencing.scsi;

import com.sun.jna.Memory;
import com.sun.jna.Pointer;
import com.sun.jna.Structure;
import io.gavel.fencing.DeviceAttempt;
import io.gavel.linux.DeviceFile;
import io.gavel.linux.SystemCallException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The SG_IO and SG_SCSI_RESET ioctls, on block devices or SCSI generic ones. */
final class LinuxScsiTransport implements ScsiTransport {
  private static final long SG_SCSI_RESET = 0x2284;
  private static final long SG_IO = 0x2285;
  private static final int SG_SCSI_RESET_NO_ESCALATE = 0x100;
  private static final int SG_DXFER_NONE = -1;
  private static final int SG_DXFER_TO_DEV = -2;
  private static final int SG_DXFER_FROM_DEV = -3;
  private static final int SENSE_BYTES = 64;

  private final Path blockClass;

  /** The kernel's {@code sg_io_hdr}. */
  @Structure.FieldOrder({
    "interfaceId",
    "direction",
    "commandLength",
    "senseCapacity",
    "iovecCount",
    "dataLength",
    "data",
    "command",
    "sense",
    "timeoutMillis",
    "flags",
    "packId",
    "user",
    "status",
    "maskedStatus",
    "messageStatus",
    "senseLength",
    "hostStatus",
    "driverStatus",
    "residue",
    "duration",
    "info"
  })
  public static final class Header extends Structure {
    public int interfaceId = 'S';
    public int direction;
    public byte commandLength;
    public byte senseCapacity;
    public short iovecCount;
    public int dataLength;
    public @Nullable Pointer data;
    public @Nullable Pointer command;
    public @Nullable Pointer sense;
    public int timeoutMillis;
    public int flags;
    public int packId;
    public @Nullable Pointer user;
    public byte status;
    public byte maskedStatus;
    public byte messageStatus;
    public byte senseLength;
    public short hostStatus;
    public short driverStatus;
    public int residue;
    public int duration;
    public int info;
  }

  /** Takes /sys/class/block. */
  LinuxScsiTransport(Path blockClass) {
    this.blockClass = blockClass;
  }

  @Override
  public List<Path> paths(Path disk) throws IOException {
    Path device;
    try {
      device = disk.toRealPath();
    } catch (NoSuchFileException e) {
      throw new IOException("no such disk here; attach it, or set nodes or node-devices", e);
    }
    Path entry = blockClass.resolve(String.valueOf(device.getFileName()));
    if (!Files.isDirectory(entry.resolve("dm"))) {
      return List.of(device);
    }
    // A command sent to the multipath device would take just one of its paths.
    if (!Files.readString(entry.resolve("dm/uuid")).startsWith("mpath-")) {
      throw new IOException("a volume, not a whole disk; name the disks or multipath devices");
    }
    List<Path> paths = new ArrayList<>();
    try (Stream<Path> members = Files.list(entry.resolve("slaves"))) {
      members.sorted().forEach(member -> paths.add(device.resolveSibling(member.getFileName())));
    }
    if (paths.isEmpty()) {
      throw new IOException("the multipath device has no path; see multipath -ll");
    }
    return paths;
  }

  @Override
  public ScsiAnswer send(Path path, ScsiCommand command, Duration timeout, DeviceAttempt attempt)
      throws IOException {
    byte[] block = command.descriptorBlock();
    byte[] parameters = command.parameters();
    int length = Math.max(parameters.length, command.answerBytes());
    try (Memory blockMemory = new Memory(block.length);
        Memory data = new Memory(Math.max(1, length));
        Memory sense = new Memory(SENSE_BYTES)) {
      blockMemory.write(0, block, 0, block.length);
      data.clear();
      data.write(0, parameters, 0, parameters.length);
      Header header = new Header();
      header.direction =
          length == 0 ? SG_DXFER_NONE : parameters.length > 0 ? SG_DXFER_TO_DEV : SG_DXFER_FROM_DEV;
      header.commandLength = (byte) block.length;
      header.command = blockMemory;
      header.dataLength = length;
      header.data = data;
      header.senseCapacity = SENSE_BYTES;
      header.sense = sense;
      header.timeoutMillis = (int) Math.max(1, Math.min(timeout.toMillis(), Integer.MAX_VALUE));
      header.write();
      ioctl(path, SG_IO, header.getPointer(), attempt);
      header.read();
      int received = Math.max(0, command.answerBytes() - Math.max(0, header.residue));
      return ScsiAnswer.decode(
          Byte.toUnsignedInt(header.status),
          header.hostStatus,
          header.driverStatus,
          sense.getByteArray(0, Math.min(Byte.toUnsignedInt(header.senseLength), SENSE_BYTES)),
          data.getByteArray(0, received));
    }
  }

  @Override
  public void reset(Path path, ResetSeries.Scope scope, DeviceAttempt attempt) throws IOException {
    int code =
        switch (scope) {
          case DEVICE -> 1;
          case BUS -> 2;
          case TARGET -> 4;
        };
    try (Memory argument = new Memory(Integer.BYTES)) {
      // Left to itself, the kernel answers a failed reset with a wider one, up to the adapter.
      argument.setInt(0, code | SG_SCSI_RESET_NO_ESCALATE);
      while (true) {
        try {
          ioctl(path, SG_SCSI_RESET, argument, attempt);
          return;
        } catch (SystemCallException e) {
          // The adapter is busy with another reset.
          if (!e.isPassing()) {
            throw e;
          }
          attempt.pause(ScsiInitiator.LOOK);
          if (attempt.isOver()) {
            throw e;
          }
        }
      }
    }
  }

  private static void ioctl(Path path, long request, Pointer argument, DeviceAttempt attempt)
      throws IOException {
    // For reading, because udev probes a disk again whenever a writer closes it.
    try (DeviceFile file = DeviceFile.forReading(path)) {
      if (attempt.isOver()) {
        throw new IOException("opened too late");
      }
      file.ioctl(request, argument);
    } catch (SystemCallException e) {
      if (e.isDenied()) {
        throw new IOException(e.getMessage() + "; run gaveld as root", e);
      }
      throw e.isUnsupported() ? new IOException("not a SCSI device; check the path", e) : e;
    }
  }
}
