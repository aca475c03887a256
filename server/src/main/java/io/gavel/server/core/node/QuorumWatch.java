package io.gavel.server.core.node;

import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Tells an election from a loss of quorum, by how long it lasts. */
final class QuorumWatch {
  /** A daemon that has just started waits longer: the others may be starting too. */
  private static final int PATIENCE_AT_START = 3;

  private final StepContext context;
  private final NodeAlarms alarms;
  private @Nullable Moment since;
  private boolean everQuorate;
  private boolean lost;

  QuorumWatch(StepContext context, NodeAlarms alarms) {
    this.context = context;
    this.alarms = alarms;
  }

  boolean lost() {
    return lost;
  }

  void step(boolean inTouch) {
    boolean was = lost;
    if (inTouch) {
      everQuorate = true;
      since = null;
      lost = false;
    } else {
      since = since == null ? context.now() : since;
      Duration patience =
          context.timings().quorumTimeout().multipliedBy(everQuorate ? 1 : PATIENCE_AT_START);
      lost = context.reached(since.plus(patience));
    }
    if (lost != was) {
      String text =
          context.node()
              + " has no quorum"
              + (context.diskHung() ? ", because its disk hangs" : "");
      context.log(lost ? text : context.node() + " has quorum again");
      alarms.set(
          lost,
          Alarms.of(
              AlarmKind.ALARM_KIND_QUORUM_LOST, Severity.SEVERITY_CRITICAL, context.node(), text));
    }
  }
}
