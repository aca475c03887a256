package io.gavel.server.core.manager;

import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;

/** A manager that stood still may have been replaced. A read brings the state that shows it. */
final class StillManagerCheck {
  private final StepContext context;
  private int stalls;
  private int checked;
  private boolean reading;
  private Moment readAt = Moment.LONG_AGO;

  StillManagerCheck(StepContext context) {
    this.context = context;
  }

  /** Whether a read has succeeded that began after the last stall. */
  boolean sure(boolean justStalled) {
    if (justStalled) {
      context.log("the manager stood still; its timers start afresh");
      stalls++;
    }
    if (checked != stalls && !reading && context.reached(readAt)) {
      reading = true;
      int asked = stalls;
      context.ask(
          Action.Read::new,
          done -> {
            reading = false;
            checked = done.succeeded() ? asked : checked;
            readAt = context.now().plus(context.timings().heartbeatInterval());
          });
    }
    return checked == stalls;
  }
}
