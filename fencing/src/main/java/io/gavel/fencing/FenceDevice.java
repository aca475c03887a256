package io.gavel.fencing;

/**
 * Something that can keep one node from doing harm.
 *
 * <p>Calls block, end soon after their attempt does, and may come from several threads at once.
 */
public interface FenceDevice {
  /**
   * Fences the node. Returns only if the device's own state, read back, confirms it.
   *
   * @return the result in a few words, such as "off"
   */
  String fence(DeviceAttempt attempt) throws FenceException;

  /** Shows that the device can be used, and changes nothing. */
  PowerState check(DeviceAttempt attempt) throws FenceException;

  /** Looks for the programs and files that this machine needs. Does not touch the device. */
  void checkInstalled() throws FenceException;
}
