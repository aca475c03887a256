package io.gavel.server.centre;

import io.gavel.server.agent.Agent;
import io.gavel.server.manager.Manager;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/** Answers the manager's pings, once each on every path, and drops those of earlier managers. */
final class Answerer {
  private final Turn turn;
  private final Agent agent;
  private final Map<String, Long> sequenceOn = new HashMap<>();
  private long generation;
  private long term;

  /** The latest term of a manager that was sure to belong to this generation. */
  private long floor;

  private String manager = "";
  private Moment lastPing = Moment.LONG_AGO;

  Answerer(Turn turn, Agent agent) {
    this.turn = turn;
    this.agent = agent;
  }

  /** Tells whether the ping was new. */
  boolean pinged(String path, Heartbeat ping) {
    long latest = Math.max(turn.raft().generation(), ping.generation());
    if (latest > generation) {
      generation = latest;
      term = 0;
      floor = 0;
    }
    if (ping.foreignTo(generation)
        || ping.term() < Math.max(floor, turn.state().header().getTerm())
        || agent.departed()) {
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
    lastPing = turn.now();
    turn.act(
        new Action.Send(
            path,
            new Heartbeat(
                true,
                turn.node(),
                manager,
                term,
                ping.sequence(),
                agent.incarnation(),
                turn.raft().quorate(),
                agent.givenUp(),
                generation)));
    return true;
  }

  /** The manager that the state still shows in office, if this node was hearing it. */
  Optional<Manager.Predecessor> predecessor() {
    return term != 0 && term == turn.state().header().getTerm()
        ? Optional.of(new Manager.Predecessor(manager, lastPing))
        : Optional.empty();
  }
}
