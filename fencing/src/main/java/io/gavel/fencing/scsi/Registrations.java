package io.gavel.fencing.scsi;

import io.gavel.fencing.FenceException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;

/**
 * A disk's keys and reservation, as read.
 *
 * @param keys one entry for each path on which a key is registered
 */
record Registrations(List<ReservationKey> keys, Optional<Reservation> reservation) {
  private static final int HEADER_BYTES = 8;
  private static final int RESERVATION_BYTES = 16;

  record Reservation(ReservationKey holder, int type) {}

  /** Takes the answers to READ KEYS and READ RESERVATION. */
  static Registrations parse(ByteBuffer keyList, ByteBuffer reservation) throws FenceException {
    List<ReservationKey> keys = new ArrayList<>();
    int length = length(keyList, Long.BYTES);
    for (int offset = 0; offset < length; offset += Long.BYTES) {
      keys.add(new ReservationKey(keyList.getLong(HEADER_BYTES + offset)));
    }
    if (length(reservation, RESERVATION_BYTES) == 0) {
      return new Registrations(keys, Optional.empty());
    }
    ReservationKey holder = new ReservationKey(reservation.getLong(HEADER_BYTES));
    return new Registrations(keys, Optional.of(new Reservation(holder, reservation.get(21) & 0xF)));
  }

  /** A list that was cut short could hide the very key that must be gone. */
  private static int length(ByteBuffer data, int unit) throws FenceException {
    int length = data.limit() < HEADER_BYTES ? -1 : data.getInt(4);
    if (length < 0 || length % unit != 0 || length > data.limit() - HEADER_BYTES) {
      throw new FenceException("the disk's list of keys or reservations is incomplete");
    }
    return length;
  }

  int copies(ReservationKey key) {
    return Collections.frequency(keys, key);
  }

  boolean isHeldBy(ReservationKey key) {
    return reservation.filter(held -> held.holder().equals(key)).isPresent();
  }

  /** Whether a node with no key is unable to write. */
  boolean isReserved() {
    return reservation.filter(held -> held.type() == ScsiCommand.RESERVATION_TYPE).isPresent();
  }

  /** Whether some other software has reserved the disk in its own way. */
  boolean isForeign() {
    return reservation.isPresent() && !isReserved();
  }

  @Override
  public String toString() {
    return keys.size()
        + (keys.size() == 1 ? " key, " : " keys, ")
        + reservation
            .map(held -> "type " + held.type() + " reservation held by " + held.holder())
            .orElse("no reservation");
  }
}
