package io.gavel.config;

import io.gavel.v1.Policy;
import java.time.Duration;

/** A policy's timings, with the unset ones derived from the failure timeout. */
public record Timings(
    Duration failureTimeout,
    Duration heartbeatInterval,
    Duration electionTimeout,
    Duration quorumTimeout,
    Duration isolationTimeout,
    Duration startupTimeout,
    Duration restartTimeout,
    Duration fenceCheckInterval) {

  public static Timings of(Policy policy) {
    Duration failure = or(policy.hasFailureTimeout(), policy.getFailureTimeout(), seconds(3));
    Duration heartbeat =
        or(
            policy.hasHeartbeatInterval(),
            policy.getHeartbeatInterval(),
            atLeast(failure.dividedBy(15), 40));
    Duration election =
        or(
            policy.hasElectionTimeout(),
            policy.getElectionTimeout(),
            atLeast(failure.dividedBy(6), 150));
    // A manager that stalls for as long as it may, followed by four of the slowest elections.
    Duration quorum =
        or(
            policy.hasQuorumTimeout(),
            policy.getQuorumTimeout(),
            atLeast(failure.plus(election.multipliedBy(8)), 3000));
    return new Timings(
        failure,
        heartbeat,
        election,
        quorum,
        or(policy.hasIsolationTimeout(), policy.getIsolationTimeout(), quorum.plusSeconds(30)),
        or(policy.hasStartupTimeout(), policy.getStartupTimeout(), seconds(60)),
        or(policy.hasRestartTimeout(), policy.getRestartTimeout(), seconds(60)),
        or(policy.hasFenceCheckInterval(), policy.getFenceCheckInterval(), seconds(300)));
  }

  public static Duration toJava(com.google.protobuf.Duration value) {
    return Duration.ofSeconds(value.getSeconds(), value.getNanos());
  }

  public static com.google.protobuf.Duration toProto(Duration value) {
    return com.google.protobuf.Duration.newBuilder()
        .setSeconds(value.toSeconds())
        .setNanos(value.toNanosPart())
        .build();
  }

  static Duration or(boolean set, com.google.protobuf.Duration value, Duration otherwise) {
    return set ? toJava(value) : otherwise;
  }

  private static Duration seconds(long count) {
    return Duration.ofSeconds(count);
  }

  private static Duration atLeast(Duration value, long millis) {
    return Duration.ofMillis(Math.max(value.toMillis(), millis));
  }
}
