package io.gavel.server.core.placement;

import io.gavel.internal.MoveResource;
import io.gavel.server.core.state.ReplicatedState;

/** Checks an operator's move. */
public final class OperatorMoves {
  private OperatorMoves() {}

  public static MoveResource completed(ReplicatedState state, MoveResource move) {
    return move.toBuilder().setNode(Planner.destination(state, move)).build();
  }
}
