package io.gavel.server.log.transport;

import java.time.Duration;

/**
 * Every bound that follows from the election timeout.
 *
 * @param election the shortest wait before an election
 */
public record RaftTimings(Duration election) {
  public Duration longestElection() {
    return election.multipliedBy(2);
  }

  /** Between a leader's calls to a follower that is idle or does not answer. */
  public Duration pace() {
    return election.dividedBy(2);
  }

  /** Shorter than TCP's own retries, so that a machine is found soon after it boots. */
  Duration connect() {
    return atLeast(election, 500);
  }

  /** Generous, because a machine that is starting and busy takes seconds over its first. */
  Duration handshake() {
    return atLeast(election.multipliedBy(8), 10_000);
  }

  /** For a call that carries no entries. */
  public Duration call() {
    return atLeast(longestElection(), 1000);
  }

  /** For a call that carries entries or a piece of a snapshot, and for a commit. */
  public Duration transfer() {
    return atLeast(election.multipliedBy(8), 10_000);
  }

  public Duration read() {
    return atLeast(election.multipliedBy(4), 2000);
  }

  public Duration handOver() {
    return atLeast(election.multipliedBy(4), 2000);
  }

  /** How long a new peer may be silent before its addition fails. */
  public Duration staging() {
    return atLeast(election.multipliedBy(8), 4000);
  }

  /** How long a new peer that answers may take to catch up. */
  Duration catchUp() {
    return atLeast(election.multipliedBy(16), 60_000);
  }

  public Duration reconfiguration() {
    return catchUp().plus(staging()).plus(transfer());
  }

  private static Duration atLeast(Duration value, long millis) {
    return Duration.ofMillis(Math.max(value.toMillis(), millis));
  }
}
