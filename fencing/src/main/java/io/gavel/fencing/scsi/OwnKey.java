package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.DeviceStep;
import io.gavel.fencing.FenceException;
import java.util.EnumSet;
import java.util.Set;

/** This node's key on the shared disks, without which it can neither write nor fence. */
public record OwnKey(SharedDisks disks, ReservationKey key) {
  /** What the disks say of the key. */
  public enum Standing {
    /** A disk was read, and has no copy of it. */
    GONE,
    UNREADABLE,
    /** It is on every disk, but a path or the reservation is missing. */
    INCOMPLETE,
    COMPLETE
  }

  /**
   * Registers on every path, and reserves each disk that nobody has. This undoes a fence, and the
   * disks do not prevent it: call it only for a node that has just been admitted.
   */
  public void register(DeviceAttempt attempt) throws FenceException {
    attempt.step("register", () -> disks.onEach(attempt, this::register));
  }

  /** Reads the disks and changes nothing. The attempt's step has the evidence. */
  public Standing verify(DeviceAttempt attempt) {
    Set<Standing> found = EnumSet.noneOf(Standing.class);
    SharedDisks.Work read =
        disk -> {
          Registrations now = disk.read();
          found.add(standing(disk, now));
          return confirm(disk, now);
        };
    DeviceStep step = attempt.optionalStep("verify", () -> disks.onEach(attempt, read));
    if (step.succeeded()) {
      return Standing.COMPLETE;
    }
    if (found.contains(Standing.GONE)) {
      return Standing.GONE;
    }
    return found.contains(Standing.INCOMPLETE) ? Standing.INCOMPLETE : Standing.UNREADABLE;
  }

  private String register(ScsiDisk disk) throws FenceException {
    boolean persistent = disk.register(key);
    Registrations now = disk.read();
    if (now.reservation().isEmpty()) {
      disk.change(ScsiCommand.reserve(key));
      now = disk.read();
    }
    return confirm(disk, now) + (persistent ? "" : ", lost if the storage loses power (no APTPL)");
  }

  private Standing standing(ScsiDisk disk, Registrations now) {
    if (now.copies(key) == 0) {
      return Standing.GONE;
    }
    return now.copies(key) >= disk.pathCount() && now.isReserved()
        ? Standing.COMPLETE
        : Standing.INCOMPLETE;
  }

  private String confirm(ScsiDisk disk, Registrations now) throws FenceException {
    int paths = disk.pathCount();
    String evidence =
        "key %s on %d of %d paths, %s".formatted(key, Math.min(now.copies(key), paths), paths, now);
    if (standing(disk, now) != Standing.COMPLETE) {
      throw disk.failure(evidence + (now.isForeign() ? ScsiFence.FOREIGN : ""));
    }
    return evidence;
  }
}
