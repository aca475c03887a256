package io.gavel.config;

import static io.gavel.config.Timings.toJava;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.Policy;
import io.gavel.v1.Reaction;
import io.gavel.v1.WatchdogConfig;
import java.time.Duration;

/** Timings that would fence healthy nodes, or confirm a fence too early. */
final class TimingRules {
  private final ProblemReport report;
  private final Policy policy;
  private final Timings timings;

  private TimingRules(Policy policy, ProblemReport report) {
    this.report = report;
    this.policy = policy;
    timings = Timings.of(policy);
  }

  static void check(ClusterConfig config, ProblemReport report) {
    TimingRules rules = new TimingRules(config.getPolicy(), report);
    rules.policy();
    config.getFenceDevicesList().stream()
        .filter(FenceDeviceConfig::hasWatchdog)
        .forEach(rules::watchdog);
  }

  private void policy() {
    Duration failure = timings.failureTimeout();
    Duration heartbeat = timings.heartbeatInterval();
    String tries = "a node must miss three heartbeats and then be asked again before it fails";
    if (policy.hasHeartbeatInterval()) {
      report.require(
          heartbeat.multipliedBy(8).compareTo(failure) <= 0,
          "policy.heartbeat-interval",
          "%s; make this at most %s, an eighth of failure-timeout"
              .formatted(tries, Durations.format(failure.dividedBy(8))));
    } else {
      atLeast("policy.failure-timeout", failure, heartbeat.multipliedBy(8), tries);
    }
    atLeast(
        "policy.heartbeat-interval", heartbeat, Duration.ofMillis(10), "timers are not this fine");
    atLeast(
        "policy.election-timeout",
        timings.electionTimeout(),
        Duration.ofMillis(50),
        "every short pause would start an election");
    atLeast(
        "policy.quorum-timeout",
        timings.quorumTimeout(),
        timings.electionTimeout().multipliedBy(4),
        "an ordinary election would stop every resource");
    report.require(
        timings.isolationTimeout().compareTo(timings.quorumTimeout()) > 0,
        "policy.isolation-timeout",
        "an isolated node begins to stop its resources only after quorum-timeout; make this longer than "
            + Durations.format(timings.quorumTimeout()));
    if (policy.hasStartupTimeout() && !timings.startupTimeout().isZero()) {
      atLeast(
          "policy.startup-timeout",
          timings.startupTimeout(),
          failure,
          "a starting node would get less time than failure-timeout");
    }
    if (policy.hasRestartTimeout()) {
      atLeast(
          "policy.restart-timeout",
          timings.restartTimeout(),
          failure,
          "a restarting daemon would get less time than failure-timeout");
    }
  }

  private void watchdog(FenceDeviceConfig device) {
    String path = "fence-devices." + device.getName();
    WatchdogConfig watchdog = Defaults.watchdog(device.getWatchdog(), timings);
    Duration resetAfter = toJava(watchdog.getResetAfter());
    Duration lease = toJava(watchdog.getLease());
    report.require(
        resetAfter.toNanosPart() == 0,
        path + ".reset-after",
        "a watchdog counts whole seconds; round this up");
    atLeast(
        path + ".reset-after",
        resetAfter,
        Duration.ofSeconds(Math.max(2, timings.failureTimeout().plusMillis(999).toSeconds())),
        "a stall that failure-timeout allows would reset the machine");
    atLeast(
        path + ".lease",
        lease,
        timings.quorumTimeout(),
        "the lease could run out, and reset healthy nodes, within quorum-timeout");
    // NTP may slew each of the two clocks by 500 parts in a million.
    atLeast(
        path + ".margin",
        toJava(watchdog.getMargin()),
        Duration.ofMillis(500 + lease.plus(resetAfter).toSeconds()),
        "the fence could be confirmed before the machine is reset");
    report.require(
        policy.getOnQuorumLoss() != Reaction.REACTION_FREEZE,
        "policy.on-quorum-loss",
        "without quorum the watchdog %s resets a node that still runs something; use stop"
            .formatted(device.getName()));
  }

  private void atLeast(String path, Duration value, Duration least, String otherwise) {
    report.require(
        value.compareTo(least) >= 0,
        path,
        "%s is too short: %s; make it at least %s"
            .formatted(Durations.format(value), otherwise, Durations.format(least)));
  }
}
