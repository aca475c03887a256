package io.gavel.server.core.manager;

import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;

/**
 * How long this manager has seen things in the state. Nothing expires by the wall clock, so a
 * change of manager starts every wait again.
 */
final class WaitTimes {
  private final StepContext context;
  private Map<Object, Moment> before = new HashMap<>();
  private Map<Object, Moment> present = new HashMap<>();

  WaitTimes(StepContext context) {
    this.context = context;
  }

  /** Begins a round of questions. What is not asked about in a round is forgotten. */
  void nextRound() {
    before = present;
    present = new HashMap<>();
  }

  boolean olderThan(Object thing, Duration age) {
    Moment since = before.getOrDefault(thing, context.now());
    present.put(thing, since);
    return context.reached(since.plus(age));
  }
}
