package io.gavel.server.log.datadir;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.MessageLite;
import com.google.protobuf.Parser;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;
import java.util.zip.CRC32C;
import java.util.zip.CheckedOutputStream;

/** One message in a file that is replaced whole or not at all: magic, message, CRC-32C. */
public final class CheckedFile {
  private static final byte[] MAGIC = "GavelDat".getBytes(US_ASCII);
  private static final int BUFFER = 64 << 10;

  private CheckedFile() {}

  /** Returns once the new content is on the disk. */
  public static void write(Path file, MessageLite message) throws IOException {
    Path temporary = DurableWrites.temporary(file);
    try (FileChannel channel = FileChannel.open(temporary, CREATE, TRUNCATE_EXISTING, WRITE)) {
      CRC32C checksum = new CRC32C();
      DataOutputStream out =
          new DataOutputStream(new BufferedOutputStream(Channels.newOutputStream(channel), BUFFER));
      out.write(MAGIC);
      message.writeTo(new CheckedOutputStream(out, checksum));
      out.writeInt((int) checksum.getValue());
      out.flush();
      channel.force(true);
    } catch (IOException e) {
      Files.deleteIfExists(temporary);
      throw e;
    }
    DurableWrites.rename(temporary, file);
  }

  /** The message, or nothing if the file is damaged. */
  public static <T> Optional<T> read(Path file, Parser<T> parser) throws IOException {
    long length = Files.size(file) - MAGIC.length - Integer.BYTES;
    if (length < 0 || length > Integer.MAX_VALUE || !intact(file, length)) {
      return Optional.empty();
    }
    try (InputStream in = Files.newInputStream(file)) {
      in.skipNBytes(MAGIC.length);
      CodedInputStream message = CodedInputStream.newInstance(in, BUFFER);
      message.pushLimit((int) length);
      return Optional.of(parser.parseFrom(message));
    } catch (InvalidProtocolBufferException e) {
      return Optional.empty();
    }
  }

  private static boolean intact(Path file, long length) throws IOException {
    try (DataInputStream in =
        new DataInputStream(new BufferedInputStream(Files.newInputStream(file)))) {
      if (!Arrays.equals(in.readNBytes(MAGIC.length), MAGIC)) {
        return false;
      }
      CRC32C checksum = new CRC32C();
      byte[] buffer = new byte[BUFFER];
      for (long left = length; left > 0; left -= BUFFER) {
        int count = (int) Math.min(left, BUFFER);
        in.readFully(buffer, 0, count);
        checksum.update(buffer, 0, count);
      }
      return in.readInt() == (int) checksum.getValue();
    }
  }
}
