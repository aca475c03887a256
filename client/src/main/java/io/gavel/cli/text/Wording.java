package io.gavel.cli.text;

import com.google.protobuf.Timestamp;
import io.gavel.cli.text.StyledText.Tone;
import io.gavel.v1.ClusterState;
import io.gavel.v1.FailoverOutcome;
import io.gavel.v1.InstanceRole;
import io.gavel.v1.NodeRole;
import io.gavel.v1.NodeState;
import io.gavel.v1.Quorum;
import io.gavel.v1.ResourceState;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.util.List;
import java.util.Locale;

/** States, counts and times in an operator's words. */
public final class Wording {
  private static final int NAMES_SHOWN = 8;

  private Wording() {}

  public static StyledText of(ClusterState state) {
    Tone tone =
        switch (state) {
          case CLUSTER_STATE_ACTIVE -> Tone.GOOD;
          case CLUSTER_STATE_MAINTENANCE, CLUSTER_STATE_STOPPED -> Tone.WARN;
          default -> Tone.BAD;
        };
    return tone.of(
        switch (state) {
          case CLUSTER_STATE_MAINTENANCE -> "in maintenance";
          case CLUSTER_STATE_NO_QUORUM -> "without quorum";
          default -> word(state, "CLUSTER_STATE_");
        });
  }

  public static StyledText of(NodeState state) {
    Tone tone =
        switch (state) {
          case NODE_STATE_ONLINE -> Tone.GOOD;
          case NODE_STATE_FENCING, NODE_STATE_FENCE_FAILED, NODE_STATE_FENCED -> Tone.BAD;
          default -> Tone.WARN;
        };
    return tone.of(word(state, "NODE_STATE_"));
  }

  public static StyledText of(ResourceState state) {
    Tone tone =
        switch (state) {
          case RESOURCE_STATE_RUNNING -> Tone.GOOD;
          case RESOURCE_STATE_STOPPED -> Tone.PLAIN;
          case RESOURCE_STATE_DOWN, RESOURCE_STATE_BLOCKED -> Tone.BAD;
          default -> Tone.WARN;
        };
    return tone.of(word(state, "RESOURCE_STATE_"));
  }

  static StyledText of(Severity severity) {
    Tone tone =
        switch (severity) {
          case SEVERITY_CRITICAL -> Tone.BAD;
          case SEVERITY_WARNING -> Tone.WARN;
          default -> Tone.PLAIN;
        };
    return tone.of(word(severity, "SEVERITY_"));
  }

  static String of(FailoverOutcome outcome) {
    return word(outcome, "FAILOVER_OUTCOME_");
  }

  static String of(InstanceRole role) {
    return word(role, "INSTANCE_ROLE_");
  }

  static String of(NodeRole role) {
    return word(role, "NODE_ROLE_");
  }

  static String of(Quorum quorum) {
    return quorum.getVotes()
        + " of "
        + count(quorum.getTotal(), "vote")
        + ", "
        + quorum.getNeeded()
        + " needed";
  }

  public static String count(long number, String thing) {
    return number + " " + thing + (number == 1 ? "" : "s");
  }

  /** The first few, and how many more there are. */
  public static String list(List<String> names) {
    int more = names.size() - NAMES_SHOWN;
    return more <= 0
        ? String.join(", ", names)
        : String.join(", ", names.subList(0, NAMES_SHOWN)) + " and " + more + " more";
  }

  static String orDash(String text) {
    return text.isEmpty() ? "-" : text;
  }

  static Instant instant(Timestamp time) {
    return Instant.ofEpochSecond(time.getSeconds(), time.getNanos());
  }

  static String date(Timestamp time) {
    return local(time).toLocalDate().toString();
  }

  /** In this machine's time zone, to the millisecond. */
  static String clock(Timestamp time) {
    LocalDateTime at = local(time);
    return String.format(
        Locale.ROOT,
        "%02d:%02d:%02d.%03d",
        at.getHour(),
        at.getMinute(),
        at.getSecond(),
        at.getNano() / 1_000_000);
  }

  static String between(Timestamp from, Timestamp to) {
    long millis = Math.max(0, Duration.between(instant(from), instant(to)).toMillis());
    return millis < 1000 ? millis + "ms" : millis / 1000 + "." + millis % 1000 / 100 + "s";
  }

  static String age(Timestamp since, Instant now) {
    long seconds = Math.max(0, now.getEpochSecond() - since.getSeconds());
    if (seconds < 120) {
      return seconds + "s";
    } else if (seconds < 2 * 3600) {
      return seconds / 60 + "m";
    }
    return seconds < 2 * 86_400 ? seconds / 3600 + "h" : seconds / 86_400 + "d";
  }

  private static LocalDateTime local(Timestamp time) {
    return LocalDateTime.ofInstant(instant(time), ZoneId.systemDefault());
  }

  private static String word(Enum<?> value, String prefix) {
    return value.name().replace(prefix, "").toLowerCase(Locale.ROOT).replace('_', ' ');
  }
}
