package io.gavel.server.daemon;

import io.gavel.server.core.protocol.Input;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;

/**
 * The way into the event loop. Replies are bounded by what the core has asked for, and may not be
 * lost; heartbeats are not, and may.
 */
final class InputQueue {
  private static final int MAX_FOR_HEARTBEATS = 8192;

  private List<Input> inputs = new ArrayList<>();
  private boolean nudged;

  synchronized void post(Input input) {
    if (!(input instanceof Input.Heard) || inputs.size() < MAX_FOR_HEARTBEATS) {
      inputs.add(input);
      notifyAll();
    }
  }

  /** Wakes the loop to look at the replica. Any number of nudges cost one look. */
  synchronized void nudge() {
    nudged = true;
    notifyAll();
  }

  /** Takes all that has been posted, waiting at most that long for anything to happen. */
  synchronized List<Input> take(Duration patience) throws InterruptedException {
    long deadline = System.nanoTime() + patience.toNanos();
    for (long left = patience.toNanos();
        inputs.isEmpty() && !nudged && left > 0;
        left = deadline - System.nanoTime()) {
      TimeUnit.NANOSECONDS.timedWait(this, left);
    }
    nudged = false;
    List<Input> taken = inputs;
    inputs = new ArrayList<>();
    return taken;
  }
}
