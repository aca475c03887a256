package io.gavel.fencing.scsi;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.UUID;

/** A persistent reservation key. */
public record ReservationKey(long value) {
  /** Where a command takes no key. */
  static final ReservationKey NONE = new ReservationKey(0);

  /**
   * A node's key, never zero. Disks store it, so a release that derived it differently could not
   * fence the nodes of the release before.
   */
  public static ReservationKey of(UUID cluster, String node) {
    try {
      byte[] hash =
          MessageDigest.getInstance("SHA-256").digest((cluster + "/" + node).getBytes(UTF_8));
      return new ReservationKey(ByteBuffer.wrap(hash).getLong() | 1);
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java has SHA-256", e);
    }
  }

  /** As sg_persist prints it. */
  @Override
  public String toString() {
    return "0x" + Long.toHexString(value);
  }
}
