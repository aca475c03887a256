package io.gavel.server.core.protocol;

import io.gavel.internal.FoundCluster;
import io.gavel.v1.ClusterConfig;
import java.util.Optional;

/**
 * Who this daemon is.
 *
 * @param seed random, and different for every run
 * @param founding the record that forms the cluster, on the nodes that were there at its start
 * @param settings the last known ones, for the time before the state has any
 */
public record ThisDaemon(
    String node,
    String replicaId,
    String version,
    long startedMillis,
    long seed,
    Optional<FoundCluster> founding,
    ClusterConfig settings) {}
