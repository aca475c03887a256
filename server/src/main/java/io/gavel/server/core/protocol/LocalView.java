package io.gavel.server.core.protocol;

import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * What a node knows about itself that is not in the replicated state.
 *
 * @param incarnation 0 while it is not admitted
 * @param serving admitted and quorate, and not shutting down
 * @param healthy its event loop turns and its replica works
 * @param running the resources that it owns and has fully started
 * @param heard on the manager, the nodes that answer its heartbeats
 * @param alarms its own, whether or not they have reached the log
 */
public record LocalView(
    long incarnation,
    boolean serving,
    boolean healthy,
    Set<String> running,
    Set<String> heard,
    List<Alarm> alarms) {
  public static final LocalView STARTING =
      new LocalView(0, false, true, Set.of(), Set.of(), List.of());

  /** The alarm that says why the node is alive and not healthy, if there is one. */
  public Optional<Alarm> stall() {
    return alarms.stream()
        .filter(alarm -> !healthy && alarm.getKind() == AlarmKind.ALARM_KIND_NODE_STALLED)
        .reduce((cluster, own) -> own);
  }
}
