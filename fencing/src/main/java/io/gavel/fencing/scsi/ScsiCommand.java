package io.gavel.fencing.scsi;

import java.nio.ByteBuffer;

/** One of the few SPC-3 commands that fencing needs. None of them touches the disk's data. */
record ScsiCommand(Kind kind, ReservationKey key, ReservationKey actionKey, boolean persist) {
  /** Write exclusive, registrants only: anyone reads, and only those with a key write. */
  static final int RESERVATION_TYPE = 5;

  /** Room for a thousand keys. */
  private static final int IN_BYTES = 8192;

  private static final int OUT_BYTES = 24;
  private static final int PERSISTENT_RESERVE_IN = 0x5E;
  private static final int PERSISTENT_RESERVE_OUT = 0x5F;

  enum Kind {
    TEST_UNIT_READY(0, 0),
    READ_KEYS(PERSISTENT_RESERVE_IN, 0),
    READ_RESERVATION(PERSISTENT_RESERVE_IN, 1),
    RESERVE(PERSISTENT_RESERVE_OUT, 1),
    PREEMPT_AND_ABORT(PERSISTENT_RESERVE_OUT, 5),
    REGISTER_AND_IGNORE_EXISTING_KEY(PERSISTENT_RESERVE_OUT, 6);

    private final int operation;
    private final int serviceAction;

    Kind(int operation, int serviceAction) {
      this.operation = operation;
      this.serviceAction = serviceAction;
    }

    @Override
    public String toString() {
      return name().replace('_', ' ');
    }
  }

  static ScsiCommand query(Kind kind) {
    return new ScsiCommand(kind, ReservationKey.NONE, ReservationKey.NONE, false);
  }

  /** With {@code persist} (APTPL), keys and reservation outlast the storage's loss of power. */
  static ScsiCommand register(ReservationKey key, boolean persist) {
    return new ScsiCommand(
        Kind.REGISTER_AND_IGNORE_EXISTING_KEY, ReservationKey.NONE, key, persist);
  }

  static ScsiCommand reserve(ReservationKey own) {
    return new ScsiCommand(Kind.RESERVE, own, ReservationKey.NONE, false);
  }

  static ScsiCommand preempt(ReservationKey own, ReservationKey victim) {
    return new ScsiCommand(Kind.PREEMPT_AND_ABORT, own, victim, false);
  }

  byte[] descriptorBlock() {
    if (kind == Kind.TEST_UNIT_READY) {
      return new byte[6];
    }
    boolean typed = kind == Kind.RESERVE || kind == Kind.PREEMPT_AND_ABORT;
    return ByteBuffer.allocate(10)
        .put(0, (byte) kind.operation)
        .put(1, (byte) kind.serviceAction)
        .put(2, (byte) (typed ? RESERVATION_TYPE : 0))
        .putShort(7, (short) (kind.operation == PERSISTENT_RESERVE_IN ? IN_BYTES : OUT_BYTES))
        .array();
  }

  /** What is sent after the descriptor block. */
  byte[] parameters() {
    if (kind.operation != PERSISTENT_RESERVE_OUT) {
      return new byte[0];
    }
    return ByteBuffer.allocate(OUT_BYTES)
        .putLong(0, key.value())
        .putLong(8, actionKey.value())
        .put(20, (byte) (persist ? 1 : 0))
        .array();
  }

  /** The most that the disk may send back. */
  int answerBytes() {
    return kind.operation == PERSISTENT_RESERVE_IN ? IN_BYTES : 0;
  }
}
