package io.gavel.server.serve.metrics;

import io.gavel.linux.FileSystemRoom;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.view.StatusView;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.ClusterStatus;
import java.util.Optional;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A node's metrics. Until the first scrape it only counts events, so a node that nobody scrapes
 * never loads Micrometer. Thread-safe.
 */
public final class Metrics {
  public static final String CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

  private final ClusterAccess cluster;
  private final LongSupplier commitIndex;
  private final LongSupplier appliedIndex;
  private final EventCounts eventCounts = new EventCounts();
  private @Nullable MicrometerMeters registry;
  private Supplier<Optional<FileSystemRoom>> disk = Optional::empty;

  public Metrics(ClusterAccess cluster, LongSupplier commitIndex, LongSupplier appliedIndex) {
    this.cluster = cluster;
    this.commitIndex = commitIndex;
    this.appliedIndex = appliedIndex;
    eventCounts.see(cluster.state(), false);
    cluster.subscribe(state -> eventCounts.see(state, cluster.local().incarnation() != 0));
  }

  /** Adds the room on the node's disk. The supplier must not block. */
  public synchronized Metrics withDisk(Supplier<Optional<FileSystemRoom>> measured) {
    disk = measured;
    return this;
  }

  /** Everything, in Prometheus's text format. */
  public synchronized String scrape() {
    if (registry == null) {
      registry = new MicrometerMeters(eventCounts);
    }
    RaftView raft = cluster.raft();
    LocalView local = cluster.local();
    ClusterStatus status =
        StatusView.of(cluster.state(), raft, cluster.node(), !raft.quorate(), local.alarms());
    long applied = appliedIndex.getAsLong();
    Gauges gauges = new Gauges(status, local, raft, commitIndex.getAsLong(), applied);
    disk.get().ifPresent(gauges::disk);
    return registry.scrape(gauges.all());
  }
}
