package io.gavel.server.alert;

import io.gavel.server.cluster.Cluster;
import io.gavel.server.quorum.RaftView;
import io.gavel.server.state.ClusterState;
import io.gavel.server.thread.Threads;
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

  private final Cluster cluster;
  private final Path nodeDir;
  private final Backlog backlog;
  private final Semaphore changed = new Semaphore(0);
  private final Map<SinkConfig, Outbox> outboxes = new HashMap<>();
  private final Map<PulseConfig, Pulse> pulses = new HashMap<>();
  private ClusterConfig settings = ClusterConfig.getDefaultInstance();
  private volatile boolean closed;

  public Alerts(Cluster cluster, Path nodeDir) {
    this.cluster = cluster;
    this.nodeDir = nodeDir;
    backlog = new Backlog(cluster.node(), Outbox.Bounds.STANDARD.lifetime());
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
        outboxes,
        wanted.getSinksList(),
        Outbox::discard,
        sink ->
            new Outbox(
                sink.getName(),
                () -> Sink.of(sink, name, nodeDir),
                Outbox.Bounds.STANDARD,
                new ConfigAlarm(cluster, "sinks." + sink.getName())));
    match(
        pulses,
        wanted.getPulsesList().stream()
            .filter(
                pulse ->
                    pulse.getNodesCount() == 0 || pulse.getNodesList().contains(cluster.node()))
            .toList(),
        Pulse::stop,
        pulse -> new Pulse(pulse, name, cluster, nodeDir));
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
    send(new Message(settings.getName(), self, own, Instant.now(), 0, false));
  }

  private void send(Message message) {
    outboxes.forEach(
        (sink, outbox) -> {
          if (message.alarm().getSeverityValue() >= sink.getMinSeverityValue()) {
            outbox.add(message);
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
    ClusterState state = cluster.state();
    RaftView raft = cluster.raft();
    // A start replays old settings, whose sinks must not come back to life.
    if (state.founded() && (raft.leading() || cluster.local().serving())) {
      configure(state.settings());
    }
    backlog.take(state, raft, Instant.now()).forEach(this::send);
  }

  /** Ends the pulses at once, and gives the sinks two seconds for what still waits. */
  @Override
  public void close() {
    List<Outbox> flushing;
    synchronized (this) {
      catchUp();
      closed = true;
      pulses.values().forEach(Pulse::stop);
      pulses.clear();
      flushing = List.copyOf(outboxes.values());
      outboxes.clear();
    }
    changed.release();
    flushing.forEach(Outbox::finish);
    long deadline = System.nanoTime() + FLUSH.toNanos();
    flushing.forEach(outbox -> outbox.close(Duration.ofNanos(deadline - System.nanoTime())));
  }
}
