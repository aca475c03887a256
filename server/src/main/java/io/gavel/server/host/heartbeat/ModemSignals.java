package io.gavel.server.host.heartbeat;

/** Tells a pulled serial cable from one that never carried modem signals. */
final class ModemSignals {
  private boolean expected;

  /** Whether signals that were up have gone. A heartbeat shows that the cable does without. */
  boolean lost(boolean signalled, boolean heard) {
    expected = signalled || (expected && !heard);
    return expected && !signalled;
  }
}
