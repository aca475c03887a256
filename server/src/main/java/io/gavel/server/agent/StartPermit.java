package io.gavel.server.agent;

import io.gavel.server.protocol.Turn;
import io.gavel.server.state.StartHold;

/**
 * Whether this node may start parts and register keys. A manager orders a {@link StartHold} in the
 * entry with which it takes office, so a daemon that has just started waits for that entry.
 */
final class StartPermit {
  private final Turn turn;
  private boolean managerSeen;

  StartPermit(Turn turn) {
    this.turn = turn;
  }

  boolean given() {
    managerSeen |= turn.raft().quorate() && turn.state().header().getTerm() == turn.raft().term();
    return managerSeen && StartHold.in(turn.state()).isEmpty();
  }
}
