package io.gavel.server.manager;

import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;

/**
 * How long this manager has seen things in the state. Nothing expires by the wall clock, so a
 * change of manager starts every wait again.
 */
final class Ages {
  private final Turn turn;
  private Map<Object, Moment> before = new HashMap<>();
  private Map<Object, Moment> present = new HashMap<>();

  Ages(Turn turn) {
    this.turn = turn;
  }

  /** Begins a round of questions. What is not asked about in a round is forgotten. */
  void nextRound() {
    before = present;
    present = new HashMap<>();
  }

  boolean olderThan(Object thing, Duration age) {
    Moment since = before.getOrDefault(thing, turn.now());
    present.put(thing, since);
    return turn.reached(since.plus(age));
  }
}
