package io.gavel.server.core.state;

import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.util.Optional;

/**
 * The manager's order that no node start anything or register a key, because the cluster may have
 * been recovered elsewhere. It is an alarm of a kind that format 1 has, so it can be written in the
 * middle of an upgrade. For the same reason no state rule may depend on it.
 */
public final class StartHold {
  private static final AlarmKind KIND = AlarmKind.ALARM_KIND_NODE_STARTING;
  private static final String SUBJECT = "alone";
  private static final String KEY = Alarms.key(KIND, SUBJECT, "");

  private StartHold() {}

  public static Alarm of(Severity severity, String reason) {
    return Alarms.of(KIND, severity, SUBJECT, reason);
  }

  /** The hold, if one stands. Its text says what the cluster waits for. */
  public static Optional<Alarm> in(ReplicatedState state) {
    return Optional.ofNullable(state.alarms().get(KEY));
  }

  public static boolean is(Alarm alarm) {
    return alarm.getKind() == KIND && Alarms.key(alarm).equals(KEY);
  }
}
