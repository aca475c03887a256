package io.gavel.server.host.files;

import io.gavel.server.core.state.Alarms;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.util.List;

/** This node's alarm about one file set. */
final class StallAlarm {
  private static final int MAX_TOLD = 3;

  private final ClusterAccess cluster;
  private final String set;
  private String role = "";

  StallAlarm(ClusterAccess cluster, String set) {
    this.cluster = cluster;
    this.set = set;
  }

  /** Raises it, changes its words or, with no troubles, clears it. */
  void tell(List<String> troubles) {
    int told = Math.min(troubles.size(), MAX_TOLD);
    String text =
        String.join("; ", troubles.subList(0, told))
            + (told < troubles.size() ? "; and " + (troubles.size() - told) + " more" : "");
    if (!text.equals(role)) {
      String words =
          "files %s on %s: %s".formatted(set, cluster.node(), text.isEmpty() ? role : text);
      Alarm alarm =
          Alarms.of(AlarmKind.ALARM_KIND_FILES_STALLED, Severity.SEVERITY_WARNING, set, words);
      cluster.setAlarm(alarm.toBuilder().setCleared(text.isEmpty()).build());
      role = text;
    }
  }
}
