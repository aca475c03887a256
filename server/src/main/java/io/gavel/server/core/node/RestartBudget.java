package io.gavel.server.core.node;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.Moment;
import io.gavel.v1.ResourceConfig;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;

/** A resource's failures under one grant, and whether it may be restarted once more. */
final class RestartBudget {
  private static final Duration PAUSE = Duration.ofMillis(500);

  private final Deque<Moment> recent = new ArrayDeque<>();
  private Moment nextAt = Moment.LONG_AGO;
  private int count;
  private String lastFailure = "";
  private boolean givenUp;

  /** With {@code hopeless}, no restart could help. */
  void failed(ResourceConfig config, String failure, boolean hopeless, Moment now) {
    lastFailure = failure;
    recent.removeIf(then -> then.plus(Defaults.restartWindow(config)).isBefore(now));
    if (hopeless || recent.size() >= Defaults.maxRestarts(config)) {
      givenUp = true;
    } else {
      nextAt = recent.isEmpty() ? now : now.plus(PAUSE);
      recent.add(now);
      count++;
    }
  }

  /** The budget for an instance's next grant. Each of its restarts takes a new one. */
  RestartBudget carriedOn() {
    lastFailure = "";
    return givenUp ? new RestartBudget() : this;
  }

  /** An operator has cleared its failures. */
  void forget() {
    recent.clear();
  }

  /** The earliest time for the next start. */
  Moment nextAt() {
    return nextAt;
  }

  int count() {
    return count;
  }

  String lastFailure() {
    return lastFailure;
  }

  /** It cannot run here under this grant. That is final for the grant. */
  boolean givenUp() {
    return givenUp;
  }
}
