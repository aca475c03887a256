package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;

/** The commands of one power switch. Each throws if trying again within the attempt is no use. */
public interface PowerSwitch {
  /**
   * The outcome of a status read.
   *
   * @param power unknown if the switch gave an error that may pass
   */
  record Reading(PowerState power, String evidence) {}

  /** Reads the status for a check, which never delays the other calls. */
  Reading check(DeviceAttempt attempt) throws FenceException;

  /** Sends a hard off and then, whatever the answer was, reads the status. */
  Reading turnOffAndRead(DeviceAttempt attempt) throws FenceException;

  /** Reads the status for a fence. */
  Reading read(DeviceAttempt attempt) throws FenceException;

  /** Returns the evidence that the switch took the command. Like a check, it delays no fence. */
  String turnOn(DeviceAttempt attempt) throws FenceException;

  /** Looks for the programs and files that this machine needs. */
  void checkInstalled() throws FenceException;
}
