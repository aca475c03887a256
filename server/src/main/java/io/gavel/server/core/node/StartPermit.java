package io.gavel.server.core.node;

import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.StartHold;

/**
 * Whether this node may start parts and register keys. A manager orders a {@link StartHold} in the
 * entry with which it takes office, so a daemon that has just started waits for that entry.
 */
final class StartPermit {
  private final StepContext context;
  private boolean managerSeen;

  StartPermit(StepContext context) {
    this.context = context;
  }

  boolean given() {
    managerSeen |=
        context.raft().quorate() && context.state().header().getTerm() == context.raft().term();
    return managerSeen && StartHold.in(context.state()).isEmpty();
  }
}
