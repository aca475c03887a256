package io.gavel.server.log.transport;

import io.gavel.internal.RaftCall;

/**
 * Keeps the Raft peers of a node whose disk hangs from all that would need the disk: they do not
 * stand, vote or take entries. To Raft that is a network that loses messages, so it is always safe.
 * They still answer the heartbeats of their present leader, whose quorum may depend on that.
 * Thread-safe.
 */
public final class HungDiskGate {
  private volatile boolean hung;
  private volatile boolean silent;

  public boolean hung() {
    return hung;
  }

  public synchronized void diskChanged(boolean nowHung) {
    hung = nowHung;
    silent &= nowHung;
  }

  /** Stops a leader's calls until the disk works again, so that the others elect a new one. */
  public synchronized void silence() {
    silent = hung;
  }

  boolean letsOut(RaftCall call) {
    return switch (call.getKindCase()) {
      case REQUEST_VOTE, START_ELECTION -> !hung;
      case APPEND_ENTRIES, INSTALL_SNAPSHOT -> !silent;
      case READ_INDEX, INTRODUCTION, KIND_NOT_SET -> true;
    };
  }
}
