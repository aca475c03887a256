package io.gavel.server.metrics;

import io.gavel.server.cluster.Cluster;
import io.gavel.server.cluster.LocalView;
import io.gavel.server.quorum.RaftView;
import io.gavel.server.view.StatusView;
import io.gavel.v1.ClusterStatus;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * A node's metrics. Until the first scrape it only counts events, so a node that nobody scrapes
 * never loads Micrometer. Thread-safe.
 */
public final class Metrics {
  public static final String CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

  private final Cluster cluster;
  private final LongSupplier commitIndex;
  private final LongSupplier appliedIndex;
  private final Tally tally = new Tally();
  private @Nullable Registry registry;

  public Metrics(Cluster cluster, LongSupplier commitIndex, LongSupplier appliedIndex) {
    this.cluster = cluster;
    this.commitIndex = commitIndex;
    this.appliedIndex = appliedIndex;
    tally.see(cluster.state(), false);
    cluster.subscribe(state -> tally.see(state, cluster.local().incarnation() != 0));
  }

  /** Everything, in Prometheus's text format. */
  public synchronized String scrape() {
    if (registry == null) {
      registry = new Registry(tally);
    }
    RaftView raft = cluster.raft();
    LocalView local = cluster.local();
    ClusterStatus status =
        StatusView.of(cluster.state(), raft, cluster.node(), !raft.quorate(), local.alarms());
    long applied = appliedIndex.getAsLong();
    return registry.scrape(new Gauges(status, local, raft, commitIndex.getAsLong(), applied).all());
  }
}
