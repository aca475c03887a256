package io.gavel.server.agent;

import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.Alarms;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Tells an election from a loss of quorum, by how long it lasts. */
final class QuorumWatch {
  /** A daemon that has just started waits longer: the others may be starting too. */
  private static final int PATIENCE_AT_START = 3;

  private final Turn turn;
  private final OwnAlarms alarms;
  private @Nullable Moment since;
  private boolean everQuorate;
  private boolean lost;

  QuorumWatch(Turn turn, OwnAlarms alarms) {
    this.turn = turn;
    this.alarms = alarms;
  }

  boolean lost() {
    return lost;
  }

  void step() {
    boolean was = lost;
    if (turn.raft().quorate()) {
      everQuorate = true;
      since = null;
      lost = false;
    } else {
      since = since == null ? turn.now() : since;
      Duration patience =
          turn.timings().quorumTimeout().multipliedBy(everQuorate ? 1 : PATIENCE_AT_START);
      lost = turn.reached(since.plus(patience));
    }
    if (lost != was) {
      String text = turn.node() + " has no quorum";
      turn.log(lost ? text : turn.node() + " has quorum again");
      alarms.set(
          lost,
          Alarms.of(
              AlarmKind.ALARM_KIND_QUORUM_LOST, Severity.SEVERITY_CRITICAL, turn.node(), text));
    }
  }
}
