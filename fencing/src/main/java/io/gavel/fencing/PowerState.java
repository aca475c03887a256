package io.gavel.fencing;

/** What a device says of a node's power. */
public enum PowerState {
  ON,
  OFF,
  /** The device is not a power switch. */
  UNKNOWN
}
