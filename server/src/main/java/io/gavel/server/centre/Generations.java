package io.gavel.server.centre;

import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Turn;
import io.gavel.server.quorum.RaftView;

/**
 * Keeps heartbeats from crossing a recovery. Both sides have the cluster's key, and their terms
 * have nothing to do with each other. The earlier side is told of the later, and stands down.
 */
final class Generations {
  /** No manager has this term, so none takes such an answer for a sign of life. */
  private static final long NO_TERM = 0;

  private final Turn turn;
  private boolean stoodDown;

  Generations(Turn turn) {
    this.turn = turn;
  }

  /** Whether the heartbeat may be from this node's own cluster. */
  boolean admits(String path, Heartbeat heartbeat) {
    RaftView raft = turn.raft();
    long own = raft.generation();
    if (!heartbeat.foreignTo(own)) {
      return heartbeat.generation() == own || own == 0 || mayBelong(heartbeat.from());
    }
    if (heartbeat.generation() < own) {
      if (!heartbeat.answer()) {
        turn.act(
            new Action.Send(
                path,
                new Heartbeat(true, turn.node(), heartbeat.from(), NO_TERM, 0, 0, false, 0, own)));
      }
      return false;
    }
    if (!raft.blank() && !stoodDown) {
      stoodDown = true;
      turn.act(new Action.StandDown(heartbeat.from()));
    }
    return raft.blank();
  }

  /** For a sender that states no generation. A recovery removes the lost nodes from the state. */
  private boolean mayBelong(String node) {
    return turn.member() == null
        || turn.state().members().containsKey(node)
        || turn.raft().leader().equals(node);
  }
}
