package io.gavel.server.host.resource.ocf;

import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * What was seen of an active OCF part, to hold the agent's later answers against.
 *
 * @param identity of the agent and parameters that it runs with
 * @param mark what the processes of its start carry
 * @param began when that start began, in clock ticks since boot
 * @param verdict the fingerprint of validate-all's answer while the part ran
 * @param leaders the processes that its start left, without their descendants
 */
record OcfObservation(
    String identity,
    ProcessMark mark,
    long began,
    int verdict,
    Set<Fact> facts,
    Set<ProcessId> leaders) {

  /** What has happened to the part. */
  enum Fact {
    /** Its start succeeded, or it was found running. */
    RAN,
    /** A monitor passed while the leaders ran, so they are more than a start's short errands. */
    CONFIRMED,
    /** Since the last good monitor, an answer of the agent was not believed. */
    DOUBTED,
    /** Since the last good monitor, the agent has said that it is not running. */
    DENIED,
    /** Since the last good monitor, the agent has said that it is promoted. */
    PROMOTED
  }

  boolean has(Fact fact) {
    return facts.contains(fact);
  }

  OcfObservation with(Fact fact) {
    Set<Fact> more = new HashSet<>(facts);
    more.add(fact);
    return new OcfObservation(identity, mark, began, verdict, more, leaders);
  }

  OcfObservation under(String newIdentity) {
    return new OcfObservation(newIdentity, mark, began, verdict, facts, leaders);
  }

  String format() {
    return String.join(
        " ",
        identity,
        Long.toString(mark.value()),
        Long.toString(began),
        Integer.toString(verdict),
        facts.stream().map(Fact::name).collect(Collectors.joining(",")),
        leaders.stream().map(ProcessId::toString).collect(Collectors.joining(",")));
  }

  static Optional<OcfObservation> parse(String line) {
    String[] words = line.split(" ", -1);
    if (words.length < 6) {
      return Optional.empty();
    }
    try {
      return Optional.of(
          new OcfObservation(
              words[0],
              new ProcessMark(Long.parseLong(words[1])),
              Long.parseLong(words[2]),
              Integer.parseInt(words[3]),
              Arrays.stream(Fact.values())
                  .filter(fact -> words[4].contains(fact.name()))
                  .collect(Collectors.toSet()),
              Arrays.stream(words[5].split(",", -1))
                  .flatMap(word -> ProcessId.parse(word).stream())
                  .collect(Collectors.toSet())));
    } catch (NumberFormatException e) {
      return Optional.empty();
    }
  }
}
