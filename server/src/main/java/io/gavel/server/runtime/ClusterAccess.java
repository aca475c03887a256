package io.gavel.server.runtime;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Alarm;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The cluster from one node. Safe to call from any thread; no method blocks. */
public interface ClusterAccess {
  /** This node's name. */
  String node();

  /** The latest state that this node has applied, which may be behind. */
  ReplicatedState state();

  RaftView raft();

  /** A linearizable read. Without quorum it fails within a bounded time. */
  CompletableFuture<ReplicatedState> read();

  /** Has the manager append the entry. After a failure its outcome is unknown. */
  CompletableFuture<Verdict> propose(Entry entry);

  /** The listener is called after each change, on the applying thread, and must not block. */
  void subscribe(Consumer<ReplicatedState> listener);

  LocalView local();

  /** Raises an alarm about this node, or ends it if it is marked cleared. */
  void setAlarm(Alarm alarm);
}
