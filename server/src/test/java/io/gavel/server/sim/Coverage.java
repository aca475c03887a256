package io.gavel.server.sim;

import io.gavel.internal.LogRecord;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.EventKind;
import io.gavel.v1.FailoverOutcome;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Stream;

/** Counts how often each fault, record, state and rare situation was reached. */
final class Coverage {
  /** Situations that the cluster's own records do not show. */
  enum Situation {
    ELECTION,
    JOINT_CHANGE,
    JOINT_CHANGE_FINISHED_BY_SUCCESSOR,
    CASTING_VOTE_DECIDED,
    DEPOSED_MANAGER_PROPOSED,
    ENTRY_LOST,
    COMMITTED_BUT_OUTCOME_UNKNOWN,
    STORED_LOG_WAS_BEHIND,
    FENCE_TAKEN_OVER,
    FENCE_CANCELLED,
    POWER_OFF_LANDED_LATE,
    LIE_TO_A_FENCE,
    PREEMPT,
    PREEMPT_BY_ANOTHER_NODE,
    SHUT_OUT_WHILE_ACTIVE,
    KEY_FOUND_GONE,
    PORT_OPENED_BY_ANOTHER_NODE,
    CRASH_KERNEL_HEARD,
    WATCHDOG_RESET,
    WATCHDOG_DISARMED,
    RESOURCE_ADOPTED,
    RECOVERED,
    LOST_NODE_HELD_BACK,
    LOST_NODE_STOOD_DOWN,
    LOST_NODE_HAD_TO_BE_WIPED,
    OPERATOR_REFUSED
  }

  private final Map<Object, long[]> counts = new HashMap<>();

  /** Counts a constant of an enum, or the verb of a command. */
  void count(Object thing) {
    counts.computeIfAbsent(thing, unused -> new long[1])[0]++;
  }

  void add(Coverage other) {
    other.counts.forEach(
        (thing, count) -> counts.computeIfAbsent(thing, unused -> new long[1])[0] += count[0]);
  }

  /** Everything that random runs should reach, with its count. */
  Map<String, Long> all() {
    Map<String, Long> all = new LinkedHashMap<>();
    Stream.of(
            RandomFaults.verbs().toArray(),
            SimPowerSwitch.Mood.values(),
            SimParts.Trouble.values(),
            SimRoles.Quirk.values(),
            Situation.values(),
            LogRecord.KindCase.values(),
            Phase.values(),
            Progress.values(),
            FailoverOutcome.values(),
            EventKind.values(),
            AlarmKind.values())
        .flatMap(Arrays::stream)
        .filter(thing -> !outsideTheCore(thing.toString()))
        .forEach(thing -> all.put(label(thing), counts.getOrDefault(thing, new long[1])[0]));
    return all;
  }

  private static String label(Object thing) {
    return (thing instanceof Enum<?> constant
            ? constant.getDeclaringClass().getSimpleName()
            : "Command")
        + " "
        + thing;
  }

  /** Protobuf's placeholders, and what only files, certificates, hosts and restores bring about. */
  private static boolean outsideTheCore(String name) {
    return name.matches(
        "UNRECOGNIZED|.*(UNSPECIFIED|NOT_SET|FILE|CERTIFICATE).*|RAISE_TOKENS"
            + "|ALARM_KIND_(CONFIG_FAILED|PATH_FAULT|DISK_FILLING|DESCRIPTORS_LOW)");
  }
}
