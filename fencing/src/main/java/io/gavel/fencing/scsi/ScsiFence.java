package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import java.time.Duration;
import java.util.Locale;

/**
 * Shuts a node out of shared disks, from another node that is attached to them.
 *
 * <p>It never registers: a node whose own key is gone has been fenced, and must not strike back.
 *
 * @param reservations false for a device that only resets, which by itself excludes nobody
 */
public record ScsiFence(
    SharedDisks disks,
    ResetSeries resets,
    boolean reservations,
    ReservationKey own,
    ReservationKey victim)
    implements FenceDevice {

  static final String FOREIGN = "; Gavel needs type 5, so stop the software that reserved it";

  @Override
  public String fence(DeviceAttempt attempt) throws FenceException {
    if (own.equals(victim)) {
      throw new FenceException("a node cannot shut itself out of a disk; another must do it");
    }
    if (!reservations) {
      attempt.step("reset", () -> disks.onEach(attempt, disk -> resetAndCheck(disk, attempt)));
      return "reset";
    }
    // First, because a legacy reservation blocks the rest. What the reset returns proves nothing
    // either way, so the keys decide.
    if (resets.count() > 0) {
      attempt.optionalStep("reset", () -> disks.onEach(attempt, disk -> reset(disk, attempt)));
    }
    attempt.step("preempt", () -> disks.onEach(attempt, this::preempt));
    if (resets.count() > 0 && resets.scope() == ResetSeries.Scope.DEVICE) {
      attempt.step("flush", () -> disks.onEach(attempt, disk -> flush(disk, attempt)));
    }
    return "key removed";
  }

  @Override
  public PowerState check(DeviceAttempt attempt) throws FenceException {
    attempt.step("read disks", () -> disks.onEach(attempt, this::check));
    return PowerState.UNKNOWN;
  }

  @Override
  public void checkInstalled() throws FenceException {
    disks.checkPresent();
  }

  private String check(ScsiDisk disk) throws FenceException {
    disk.checkPaths();
    if (!reservations) {
      return "reachable";
    }
    Registrations now = disk.read();
    requireOwnKey(disk, now);
    if (!now.isReserved()) {
      throw disk.failure(now + ", so nobody is kept out; restart gaveld on an attached node");
    }
    return now.toString();
  }

  private String reset(ScsiDisk disk, DeviceAttempt attempt) throws FenceException {
    for (int sent = 0; sent < resets.count(); sent++) {
      attempt.pause(sent == 0 ? Duration.ZERO : resets.interval());
      disk.reset(resets.scope(), attempt.remaining().dividedBy(2));
    }
    String kind = resets.scope().name().toLowerCase(Locale.ROOT);
    return resets.count() == 1
        ? kind + " reset sent"
        : resets.count() + " " + kind + " resets sent";
  }

  private String resetAndCheck(ScsiDisk disk, DeviceAttempt attempt) throws FenceException {
    String sent = reset(disk, attempt);
    disk.checkReady();
    return sent + ", the disk answers this node";
  }

  /**
   * Ends the writes that the disk accepted before the key went. The preempt should have, but
   * Linux's target aborts only those of the reservation's holder.
   */
  private static String flush(ScsiDisk disk, DeviceAttempt attempt) throws FenceException {
    try {
      disk.reset(ResetSeries.Scope.DEVICE, attempt.remaining());
      return "device reset sent";
    } catch (FenceException e) {
      throw new FenceException(e.getMessage() + "; if it takes no resets, set reset: none");
    }
  }

  private String preempt(ScsiDisk disk) throws FenceException {
    // A reset cannot be given a time limit, and one that is merely slow must not end the fence.
    if (disk.blocked()) {
      disk.outwait(ScsiInitiator.Purpose.RESET);
    }
    Registrations before = disk.read();
    requireOwnKey(disk, before);
    // Removing a key keeps nobody out of a disk that is not reserved. The reservation comes first,
    // so that nothing the victim sends between the two commands escapes the abort.
    if (before.reservation().isEmpty()) {
      disk.change(ScsiCommand.reserve(own));
    }
    boolean registered = before.copies(victim) > 0;
    boolean aborted = registered && disk.change(ScsiCommand.preempt(own, victim));
    Registrations after = disk.read();
    requireOwnKey(disk, after);
    if (after.copies(victim) > 0 || after.isHeldBy(victim)) {
      throw disk.failure("key " + victim + " is still there: " + after);
    }
    if (!after.isReserved()) {
      throw disk.failure(after + ", so nobody is kept out");
    }
    // A disk removes the key first, and answers when the last write has ended.
    if (!aborted && !disk.outwait(ScsiInitiator.Purpose.PREEMPT)) {
      throw disk.failure("the key is gone, but the disk has not finished aborting its writes");
    }
    return "key " + victim + (registered ? " is gone, " : " was gone already, ") + after;
  }

  private void requireOwnKey(ScsiDisk disk, Registrations now) throws FenceException {
    if (now.isForeign()) {
      throw disk.failure(now + FOREIGN);
    }
    if (now.copies(own) == 0) {
      throw disk.failure(
          "this node's key %s is not registered, so it cannot fence until it is admitted again (%s)"
              .formatted(own, now));
    }
  }
}
