package io.gavel.server.core;

import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.RaftView;

/**
 * Keeps heartbeats from crossing a recovery. Both sides have the cluster's key, and their terms
 * have nothing to do with each other. The earlier side is told of the later, and stands down.
 */
final class GenerationFilter {
  /** No manager has this term, so none takes such an answer for a sign of life. */
  private static final long NO_TERM = 0;

  private final StepContext context;
  private boolean stoodDown;

  GenerationFilter(StepContext context) {
    this.context = context;
  }

  /** Whether the heartbeat may be from this node's own cluster. */
  boolean admits(String path, Heartbeat heartbeat) {
    RaftView raft = context.raft();
    long own = raft.generation();
    if (!heartbeat.foreignTo(own)) {
      return heartbeat.generation() == own || own == 0 || mayBelong(heartbeat.from());
    }
    if (heartbeat.generation() < own) {
      if (!heartbeat.answer()) {
        context.act(
            new Action.Send(
                path,
                new Heartbeat(
                    true, context.node(), heartbeat.from(), NO_TERM, 0, 0, false, 0, own)));
      }
      return false;
    }
    if (!raft.blank() && !stoodDown) {
      stoodDown = true;
      context.act(new Action.StandDown(heartbeat.from()));
    }
    return raft.blank();
  }

  /** For a sender that states no generation. A recovery removes the lost nodes from the state. */
  private boolean mayBelong(String node) {
    return context.member() == null
        || context.state().members().containsKey(node)
        || context.raft().leader().equals(node);
  }
}
