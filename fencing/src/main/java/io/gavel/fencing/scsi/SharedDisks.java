package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** The disks of one fence device, by their paths on this machine. */
public record SharedDisks(ScsiInitiator initiator, List<Path> names) {
  /** Work on one disk. */
  @FunctionalInterface
  interface Work {
    /** Returns the evidence. */
    String run(ScsiDisk disk) throws FenceException;
  }

  /**
   * Works on every disk, even after one has failed: to be shut out of some is better than of none.
   * Fails if any did.
   */
  String onEach(DeviceAttempt attempt, Work work) throws FenceException {
    checkNamed();
    List<String> evidence = new ArrayList<>();
    List<String> failures = new ArrayList<>();
    for (Path name : names) {
      try {
        evidence.add(name + ": " + work.run(new ScsiDisk(initiator, name, attempt)));
      } catch (FenceException e) {
        failures.add(e.getMessage());
      }
    }
    if (!failures.isEmpty()) {
      throw new FenceException(String.join("; ", failures));
    }
    return String.join("; ", evidence);
  }

  void checkPresent() throws FenceException {
    checkNamed();
    for (Path name : names) {
      initiator.paths(name);
    }
  }

  private void checkNamed() throws FenceException {
    if (names.isEmpty()) {
      throw new FenceException("no disk is named for this node; set devices or node-devices");
    }
  }
}
