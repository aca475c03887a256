package io.gavel.server.serve.alert;

import io.gavel.server.core.state.Alarms;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import org.jspecify.annotations.Nullable;

/** The alarm that says that this node cannot use one setting. Thread-safe. */
public final class ConfigAlarm {
  private final ClusterAccess cluster;
  private final String setting;
  private @Nullable Alarm raised;
  private boolean withdrawn;

  /** The setting is named by its place in the configuration, such as {@code sinks.noc}. */
  public ConfigAlarm(ClusterAccess cluster, String setting) {
    this.cluster = cluster;
    this.setting = setting;
  }

  public synchronized void raise(String reason) {
    Alarm alarm =
        Alarms.of(
            AlarmKind.ALARM_KIND_CONFIG_FAILED,
            Severity.SEVERITY_WARNING,
            setting,
            "%s cannot load %s: %s".formatted(cluster.node(), setting, reason));
    if (!withdrawn && !alarm.equals(raised)) {
      raised = alarm;
      cluster.setAlarm(alarm);
    }
  }

  public synchronized void clear() {
    if (raised != null) {
      cluster.setAlarm(raised.toBuilder().setCleared(true).build());
      raised = null;
    }
  }

  /** Clears it for good, whatever a thread that is still winding down may find. */
  synchronized void withdraw() {
    clear();
    withdrawn = true;
  }
}
