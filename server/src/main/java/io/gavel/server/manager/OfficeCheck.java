package io.gavel.server.manager;

import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;

/** A manager that stood still may have been replaced. A read brings the state that shows it. */
final class OfficeCheck {
  private final Turn turn;
  private int stalls;
  private int checked;
  private boolean reading;
  private Moment readAt = Moment.LONG_AGO;

  OfficeCheck(Turn turn) {
    this.turn = turn;
  }

  /** Whether a read has succeeded that began after the last stall. */
  boolean sure(boolean justStalled) {
    if (justStalled) {
      turn.log("the manager stood still; its timers start afresh");
      stalls++;
    }
    if (checked != stalls && !reading && turn.reached(readAt)) {
      reading = true;
      int asked = stalls;
      turn.ask(
          Action.Read::new,
          done -> {
            reading = false;
            checked = done.succeeded() ? asked : checked;
            readAt = turn.now().plus(turn.timings().heartbeatInterval());
          });
    }
    return checked == stalls;
  }
}
