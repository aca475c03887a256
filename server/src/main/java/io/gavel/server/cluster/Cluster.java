package io.gavel.server.cluster;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.quorum.RaftView;
import io.gavel.server.state.ClusterState;
import io.gavel.v1.Alarm;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The cluster from one node. Safe to call from any thread; no method blocks. */
public interface Cluster {
  /** This node's name. */
  String node();

  /** The latest state that this node has applied, which may be behind. */
  ClusterState state();

  RaftView raft();

  /** A linearizable read. Without quorum it fails within a bounded time. */
  CompletableFuture<ClusterState> read();

  /** Has the manager append the entry. After a failure its outcome is unknown. */
  CompletableFuture<Verdict> propose(Entry entry);

  /** The listener is called after each change, on the applying thread, and must not block. */
  void subscribe(Consumer<ClusterState> listener);

  LocalView local();

  /** Raises an alarm about this node, or ends it if it is marked cleared. */
  void setAlarm(Alarm alarm);
}
