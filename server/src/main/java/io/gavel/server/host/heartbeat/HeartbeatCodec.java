package io.gavel.server.host.heartbeat;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.CodedOutputStream;
import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.Heartbeat;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.Optional;
import java.util.UUID;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/**
 * A heartbeat as bytes, about 25 of them, so that a slow serial line can keep up. Thread-safe.
 *
 * <p>The layout is a version, flags, the sender, five varints (term, sequence, incarnation, given
 * up, generation) and half an HMAC-SHA256. The cluster, the addressee and the path are signed but
 * not sent: a message is worthless anywhere else, and a line that echoes does not seem alive. A
 * later release may append fields without a new version: release 0.1.0 sends no generation, and
 * reads none.
 */
final class HeartbeatCodec {
  static final int MAX_BYTES = 256;

  private static final String ALGORITHM = "HmacSHA256";
  private static final int VERSION = 1;
  private static final int TAG_BYTES = 16;
  private static final int ANSWER = 1;
  private static final int QUORATE = 2;
  private static final int HUNG = 4;
  private static final int WAITING = 8;
  private static final int EXCUSED = 16;
  private static final int BLOCKED = 32;

  private final String self;
  private final UUID clusterId;
  private final Mac mac;

  HeartbeatCodec(String self, UUID clusterId, byte[] key) {
    this.self = self;
    this.clusterId = clusterId;
    try {
      mac = Mac.getInstance(ALGORITHM);
      mac.init(new SecretKeySpec(key, ALGORITHM));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this Java runtime has no " + ALGORITHM, e);
    }
  }

  byte[] encode(String path, Heartbeat heartbeat) {
    byte[] message = new byte[MAX_BYTES];
    CodedOutputStream out = CodedOutputStream.newInstance(message, 0, MAX_BYTES - TAG_BYTES);
    try {
      out.writeRawByte(VERSION);
      out.writeRawByte(flags(heartbeat));
      out.writeStringNoTag(heartbeat.from());
      out.writeUInt64NoTag(heartbeat.term());
      out.writeUInt64NoTag(heartbeat.sequence());
      out.writeUInt64NoTag(heartbeat.incarnation());
      out.writeUInt64NoTag(heartbeat.givenUp());
      if (heartbeat.generation() != Heartbeat.UNSTATED) {
        out.writeUInt64NoTag(heartbeat.generation());
      }
    } catch (IOException e) {
      throw new UncheckedIOException("the node's name is too long for a heartbeat", e);
    }
    int body = out.getTotalBytesWritten();
    System.arraycopy(tag(heartbeat.to(), path, message, body), 0, message, body, TAG_BYTES);
    return Arrays.copyOf(message, body + TAG_BYTES);
  }

  /** Empty unless a holder of the key made this message for this node and path. */
  Optional<Heartbeat> decode(String path, byte[] message) {
    int body = message.length - TAG_BYTES;
    if (body < 2
        || message.length > MAX_BYTES
        || message[0] != VERSION
        || !MessageDigest.isEqual(
            tag(self, path, message, body), Arrays.copyOfRange(message, body, message.length))) {
      return Optional.empty();
    }
    CodedInputStream in = CodedInputStream.newInstance(message, 2, body - 2);
    try {
      return Optional.of(
          new Heartbeat(
              (message[1] & ANSWER) != 0,
              in.readString(),
              self,
              in.readUInt64(),
              in.readUInt64(),
              in.readUInt64(),
              (message[1] & QUORATE) != 0,
              in.readUInt64(),
              in.isAtEnd() ? Heartbeat.UNSTATED : in.readUInt64(),
              diskNews(message[1])));
    } catch (IOException malformed) {
      return Optional.empty();
    }
  }

  private static int flags(Heartbeat heartbeat) {
    DiskNews disk = heartbeat.disk();
    return (heartbeat.answer() ? ANSWER : 0)
        | (heartbeat.quorate() ? QUORATE : 0)
        | (disk.hung() ? HUNG : 0)
        | (disk.waiting() ? WAITING : 0)
        | (disk.excused() ? EXCUSED : 0)
        | (disk.blocked() ? BLOCKED : 0);
  }

  private static DiskNews diskNews(int flags) {
    return new DiskNews(
        (flags & HUNG) != 0,
        (flags & WAITING) != 0,
        (flags & EXCUSED) != 0,
        (flags & BLOCKED) != 0);
  }

  private synchronized byte[] tag(String addressee, String path, byte[] message, int length) {
    // No name holds a NUL.
    mac.update(String.join("\0", clusterId.toString(), addressee, path, "").getBytes(UTF_8));
    mac.update(message, 0, length);
    return Arrays.copyOf(mac.doFinal(), TAG_BYTES);
  }
}
