package io.gavel.fencing.scsi;

import java.nio.ByteBuffer;

/**
 * How a disk answered a command.
 *
 * @param data empty unless the outcome is good, because a failed read leaves junk in its buffer
 */
record ScsiAnswer(Outcome outcome, String text, ByteBuffer data) {
  private static final int CHECK_CONDITION = 0x02;
  private static final int BUSY = 0x08;
  private static final int RESERVATION_CONFLICT = 0x18;
  private static final int TASK_SET_FULL = 0x28;
  private static final int TASK_ABORTED = 0x40;

  enum Outcome {
    GOOD,
    CONFLICT,
    /** The disk does not support the command, or one of its fields. */
    ILLEGAL,
    /** The command was not carried out and may be sent again, as after a unit attention. */
    AGAIN,
    FAILED
  }

  static ScsiAnswer good(ByteBuffer data) {
    return new ScsiAnswer(Outcome.GOOD, "good", data);
  }

  static ScsiAnswer of(Outcome outcome, String text) {
    return new ScsiAnswer(outcome, text, ByteBuffer.allocate(0));
  }

  /** Reads SG_IO's results. The call itself succeeds whatever became of the command. */
  static ScsiAnswer decode(
      int status, int hostStatus, int driverStatus, byte[] sense, byte[] data) {
    // Before the host status, which some kernels also set on a conflict.
    if (status == RESERVATION_CONFLICT) {
      return of(Outcome.CONFLICT, "reservation conflict");
    }
    if (status == CHECK_CONDITION) {
      return fromSense(sense, data);
    }
    if (hostStatus != 0) {
      return fromHost(hostStatus);
    }
    if (status == BUSY || status == TASK_SET_FULL || status == TASK_ABORTED) {
      return of(Outcome.AGAIN, "busy (status 0x%02x)".formatted(status));
    }
    if (status != 0 || driverStatus != 0) {
      return of(Outcome.FAILED, "status 0x%02x, driver 0x%02x".formatted(status, driverStatus));
    }
    return good(ByteBuffer.wrap(data));
  }

  private static ScsiAnswer fromHost(int hostStatus) {
    String code = " (host status 0x%02x)".formatted(hostStatus);
    return switch (hostStatus) {
      // DID_BUS_BUSY, DID_RESET, DID_SOFT_ERROR, DID_IMM_RETRY, DID_REQUEUE and
      // DID_TRANSPORT_DISRUPTED: what a reset does to the commands around it.
      case 0x02, 0x08, 0x0B, 0x0C, 0x0D, 0x0E -> of(Outcome.AGAIN, "interrupted" + code);
      case 0x03 -> of(Outcome.FAILED, "timed out" + code);
      default -> of(Outcome.FAILED, "the disk is not reachable" + code);
    };
  }

  private static ScsiAnswer fromSense(byte[] sense, byte[] data) {
    int format = at(sense, 0) & 0x7F;
    if (format < 0x70 || format > 0x73) {
      return of(Outcome.FAILED, "check condition without sense data");
    }
    boolean fixed = format < 0x72;
    int key = at(sense, fixed ? 2 : 1) & 0x0F;
    int code = at(sense, fixed ? 12 : 2);
    int qualifier = at(sense, fixed ? 13 : 3);
    String numbers = " (sense %X/%02X/%02X)".formatted(key, code, qualifier);
    if ((format & 1) != 0) {
      return of(Outcome.AGAIN, "an earlier command's error" + numbers);
    }
    // Becoming ready, or changing its access state.
    boolean soon = code == 0x04 && (qualifier == 0x01 || qualifier == 0x0A);
    return switch (key) {
      case 0x1 -> good(ByteBuffer.wrap(data)); // a recovered error
      case 0x2 -> of(soon ? Outcome.AGAIN : Outcome.FAILED, "not ready" + numbers);
      case 0x5 ->
          code == 0x55
              ? of(Outcome.FAILED, "the disk has no room for more keys" + numbers)
              : of(Outcome.ILLEGAL, "not supported by the disk" + numbers);
      case 0x6 -> of(Outcome.AGAIN, "unit attention" + numbers);
      case 0xB -> of(Outcome.AGAIN, "aborted" + numbers);
      default -> of(Outcome.FAILED, "disk error" + numbers);
    };
  }

  private static int at(byte[] bytes, int index) {
    return index < bytes.length ? Byte.toUnsignedInt(bytes[index]) : 0;
  }
}
