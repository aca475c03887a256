package io.gavel.server.core;

import io.gavel.server.core.manager.Manager;
import io.gavel.server.core.node.NodeController;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/** Answers the manager's pings, once each on every path, and drops those of earlier managers. */
final class PingResponder {
  private final StepContext context;
  private final NodeController controller;
  private final Map<String, Long> sequenceOn = new HashMap<>();
  private long generation;
  private long term;

  /** The latest term of a manager that was sure to belong to this generation. */
  private long floor;

  private String manager = "";
  private Moment lastPing = Moment.LONG_AGO;

  PingResponder(StepContext context, NodeController controller) {
    this.context = context;
    this.controller = controller;
  }

  /** Tells whether the ping was new. */
  boolean pinged(String path, Heartbeat ping) {
    long latest = Math.max(context.raft().generation(), ping.generation());
    if (latest > generation) {
      generation = latest;
      term = 0;
      floor = 0;
    }
    if (ping.foreignTo(generation)
        || ping.term() < Math.max(floor, context.state().header().getTerm())
        || controller.departed()) {
      return false;
    }
    // Release 0.1.0 does not say which side of a recovery it is on, so its term may be a lost
    // one's.
    if (generation == 0 || ping.generation() == generation) {
      floor = ping.term();
    }
    if (ping.term() != term) {
      term = ping.term();
      sequenceOn.clear();
    }
    Long previous = sequenceOn.get(path);
    if (previous != null && ping.sequence() - previous <= 0) {
      return false;
    }
    sequenceOn.put(path, ping.sequence());
    manager = ping.from();
    lastPing = context.now();
    context.act(
        new Action.Send(
            path,
            new Heartbeat(
                true,
                context.node(),
                manager,
                term,
                ping.sequence(),
                controller.incarnation(),
                context.raft().quorate() && !context.diskHung(),
                controller.givenUp(),
                generation,
                controller.diskNews())));
    return true;
  }

  /** The manager that the state still shows in office, if this node was hearing it. */
  Optional<Manager.Predecessor> predecessor() {
    return term != 0 && term == context.state().header().getTerm()
        ? Optional.of(new Manager.Predecessor(manager, lastPing))
        : Optional.empty();
  }
}
