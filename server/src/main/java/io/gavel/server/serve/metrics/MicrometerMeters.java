package io.gavel.server.serve.metrics;

import com.google.protobuf.Timestamp;
import com.google.protobuf.util.Timestamps;
import io.gavel.server.core.view.EnumWords;
import io.gavel.server.runtime.QueuedOutput;
import io.gavel.v1.EventKind;
import io.gavel.v1.Failover;
import io.gavel.v1.FailoverOutcome;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Timer;
import io.micrometer.core.instrument.binder.jvm.JvmGcMetrics;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.core.instrument.binder.jvm.JvmThreadMetrics;
import io.micrometer.core.instrument.binder.system.FileDescriptorMetrics;
import io.micrometer.core.instrument.binder.system.UptimeMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import io.prometheus.metrics.model.registry.MultiCollector;
import io.prometheus.metrics.model.snapshots.MetricSnapshot;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.LongStream;

/** Micrometer's registry, with the counters, the durations and the JVM's metrics. */
final class MicrometerMeters {
  private static final Duration[] BUCKETS =
      LongStream.of(100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000, 300_000)
          .mapToObj(Duration::ofMillis)
          .toArray(Duration[]::new);

  private final PrometheusMeterRegistry meters =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
  private final EventCounts eventCounts;
  private final Timer detect;
  private final Timer fence;
  private final Timer start;
  private final Timer whole;
  private MetricSnapshots gauges = MetricSnapshots.of();

  MicrometerMeters(EventCounts eventCounts) {
    this.eventCounts = eventCounts;
    // Every counter starts at zero, because increase() misses the first step of a new series.
    for (EventKind kind : Gauges.named(EventKind.values())) {
      FunctionCounter.builder("gavel.events", eventCounts, counts -> (double) counts.count(kind))
          .description("Events, by kind")
          .tag("kind", EnumWords.of(kind))
          .register(meters);
    }
    Map.of(
            "confirmed",
            EventKind.EVENT_KIND_NODE_FENCED,
            "failed",
            EventKind.EVENT_KIND_FENCE_FAILED)
        .forEach(
            (outcome, kind) ->
                FunctionCounter.builder(
                        "gavel.fences", eventCounts, counts -> (double) counts.count(kind))
                    .description("Fences that were confirmed, or that failed on every level")
                    .tag("outcome", outcome)
                    .register(meters));
    failovers(FailoverOutcome.FAILOVER_OUTCOME_SUCCEEDED);
    failovers(FailoverOutcome.FAILOVER_OUTCOME_FAILED);
    failovers(FailoverOutcome.FAILOVER_OUTCOME_NODE_RETURNED);
    detect =
        timer("gavel.failover.detect.duration", "From a node's last heartbeat until it has failed");
    fence = timer("gavel.fence.duration", "From a node's failure until its fence is confirmed");
    start =
        timer(
            "gavel.failover.start.duration",
            "From a confirmed fence until the resources run again");
    whole =
        timer("gavel.failover.duration", "From the last heartbeat until the resources run again");
    FunctionCounter.builder(
            "gavel.log.dropped.lines", this, unused -> (double) QueuedOutput.droppedLines())
        .description("Log lines that were dropped because the log was not being read")
        .register(meters);
    bindJvm();
    MultiCollector current = () -> gauges;
    meters.getPrometheusRegistry().register(current);
  }

  private void bindJvm() {
    new JvmMemoryMetrics().bindTo(meters);
    new JvmGcMetrics().bindTo(meters);
    new JvmThreadMetrics().bindTo(meters);
    new UptimeMetrics().bindTo(meters);
    new FileDescriptorMetrics().bindTo(meters);
    // Micrometer's own processor metrics have names that promtool rejects.
    FunctionCounter.builder(
            "process.cpu",
            ProcessHandle.current(),
            process -> process.info().totalCpuDuration().orElse(Duration.ZERO).toMillis() / 1e3)
        .description("Processor time used")
        .baseUnit("seconds")
        .register(meters);
  }

  String scrape(List<MetricSnapshot> current) {
    eventCounts.takeChanges().forEach(change -> record(change.before(), change.after()));
    gauges = new MetricSnapshots(current);
    String text = meters.scrape();
    gauges = MetricSnapshots.of();
    return text;
  }

  private void record(Failover before, Failover after) {
    if (!before.hasFailedAt()) {
      detect.record(between(after.getLastHeardAt(), after.getFailedAt()));
    }
    if (!before.hasFencedAt() && after.hasFencedAt()) {
      fence.record(between(after.getFailedAt(), after.getFencedAt()));
    }
    if (!before.hasFinishedAt() && after.hasFinishedAt()) {
      failovers(after.getOutcome()).increment();
      if (after.getOutcome() == FailoverOutcome.FAILOVER_OUTCOME_SUCCEEDED) {
        start.record(between(after.getFencedAt(), after.getFinishedAt()));
        whole.record(between(after.getLastHeardAt(), after.getFinishedAt()));
      }
    }
  }

  /** Never negative, although the two times may come from different managers' clocks. */
  private static Duration between(Timestamp from, Timestamp to) {
    return Duration.ofMillis(Math.max(0, Timestamps.toMillis(to) - Timestamps.toMillis(from)));
  }

  private Counter failovers(FailoverOutcome outcome) {
    return Counter.builder("gavel.failovers")
        .description("Failovers that have ended, by outcome")
        .tag("outcome", EnumWords.of(outcome))
        .register(meters);
  }

  private Timer timer(String name, String description) {
    return Timer.builder(name)
        .description(description)
        .serviceLevelObjectives(BUCKETS)
        .register(meters);
  }
}
