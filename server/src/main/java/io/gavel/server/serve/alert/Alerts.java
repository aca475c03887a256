package io.gavel.server.serve.alert;

import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.PulseConfig;
import io.gavel.v1.SinkConfig;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * Keeps the configured sinks and pulses running, and hands alarms to the sinks. Thread-safe, and
 * only {@link #close} waits for anything.
 */
public final class Alerts implements AutoCloseable {
  private static final Duration FLUSH = Duration.ofSeconds(2);
  private static final Duration ROUND = Duration.ofSeconds(1);

  private final ClusterAccess cluster;
  private final Path nodeDir;
  private final AlarmsToSend toSend;
  private final Semaphore changed = new Semaphore(0);
  private final Map<SinkConfig, SinkQueue> sinkQueues = new HashMap<>();
  private final Map<PulseConfig, PulseSender> pulses = new HashMap<>();
  private ClusterConfig settings = ClusterConfig.getDefaultInstance();
  private volatile boolean closed;

  public Alerts(ClusterAccess cluster, Path nodeDir) {
    this.cluster = cluster;
    this.nodeDir = nodeDir;
    toSend = new AlarmsToSend(cluster.node(), SinkQueue.Bounds.STANDARD.lifetime());
  }

  /** Begins to follow the state. */
  public void start() {
    cluster.subscribe(state -> changed.release());
    Threads.daemon("alerts", this::follow).start();
  }

  /** Sets the settings that hold until the node has caught up with the state. */
  public synchronized void configure(ClusterConfig wanted) {
    if (closed || wanted.equals(settings)) {
      return;
    }
    settings = wanted;
    String name = wanted.getName();
    match(
        sinkQueues,
        wanted.getSinksList(),
        SinkQueue::discard,
        sink ->
            new SinkQueue(
                sink.getName(),
                () -> Sink.of(sink, name, nodeDir),
                SinkQueue.Bounds.STANDARD,
                new ConfigAlarm(cluster, "sinks." + sink.getName())));
    match(
        pulses,
        wanted.getPulsesList().stream()
            .filter(
                pulse ->
                    pulse.getNodesCount() == 0 || pulse.getNodesList().contains(cluster.node()))
            .toList(),
        PulseSender::stop,
        pulse -> new PulseSender(pulse, name, cluster, nodeDir));
  }

  private static <C, R> void match(
      Map<C, R> running, List<C> wanted, Consumer<R> stop, Function<C, R> start) {
    for (C config : List.copyOf(running.keySet())) {
      if (!wanted.contains(config)) {
        stop.accept(running.remove(config));
      }
    }
    wanted.forEach(config -> running.computeIfAbsent(config, start));
  }

  /** Sends what this node has to say for itself, without the log. */
  public synchronized void sendLocal(Alarm alarm) {
    String self = cluster.node();
    Alarm own = alarm.toBuilder().setReporter(self).build();
    send(new AlarmMessage(settings.getName(), self, own, Instant.now(), 0, false));
  }

  private void send(AlarmMessage message) {
    sinkQueues.forEach(
        (sink, sinkQueue) -> {
          if (message.alarm().getSeverityValue() >= sink.getMinSeverityValue()) {
            sinkQueue.add(message);
          }
        });
  }

  private void follow() {
    try {
      while (!closed) {
        catchUp();
        if (changed.tryAcquire(ROUND.toMillis(), TimeUnit.MILLISECONDS)) {
          changed.drainPermits();
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private synchronized void catchUp() {
    ReplicatedState state = cluster.state();
    RaftView raft = cluster.raft();
    // A start replays old settings, whose sinks must not come back to life.
    if (state.founded() && (raft.leading() || cluster.local().serving())) {
      configure(state.settings());
    }
    toSend.take(state, raft, Instant.now()).forEach(this::send);
  }

  /** Ends the pulses at once, and gives the sinks two seconds for what still waits. */
  @Override
  public void close() {
    List<SinkQueue> flushing;
    synchronized (this) {
      catchUp();
      closed = true;
      pulses.values().forEach(PulseSender::stop);
      pulses.clear();
      flushing = List.copyOf(sinkQueues.values());
      sinkQueues.clear();
    }
    changed.release();
    flushing.forEach(SinkQueue::finish);
    long deadline = System.nanoTime() + FLUSH.toNanos();
    flushing.forEach(sinkQueue -> sinkQueue.close(Duration.ofNanos(deadline - System.nanoTime())));
  }
}
