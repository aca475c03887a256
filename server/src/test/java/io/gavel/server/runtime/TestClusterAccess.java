package io.gavel.server.runtime;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.Alarm;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;

/** Node n1's view of a ledger. A test changes the ledger, and then calls {@link #publish}. */
public final class TestClusterAccess implements ClusterAccess {
  public static final LocalView SERVING =
      new LocalView(1, true, true, Set.of(), Set.of(), List.of());

  public final TestState ledger;
  public final Map<String, Alarm> ownAlarms = new ConcurrentHashMap<>();
  public volatile RaftView raft;
  public volatile LocalView local = SERVING;
  private final List<Consumer<ReplicatedState>> listeners = new CopyOnWriteArrayList<>();
  private volatile ReplicatedState state;

  public TestClusterAccess(TestState ledger) {
    this.ledger = ledger;
    state = ledger.state;
    raft = new RaftView(1, "n1", true, ledger.peers(), false);
  }

  public void publish() {
    state = ledger.state;
    listeners.forEach(listener -> listener.accept(state));
  }

  public void loseQuorum() {
    raft = new RaftView(raft.term(), "", false, raft.peers(), false);
  }

  @Override
  public String node() {
    return "n1";
  }

  @Override
  public ReplicatedState state() {
    return state;
  }

  @Override
  public RaftView raft() {
    return raft;
  }

  @Override
  public CompletableFuture<ReplicatedState> read() {
    throw new AssertionError("watching a cluster must not wait for quorum");
  }

  @Override
  public CompletableFuture<Verdict> propose(Entry entry) {
    throw new AssertionError("watching a cluster must not change it");
  }

  @Override
  public void subscribe(Consumer<ReplicatedState> listener) {
    listeners.add(listener);
  }

  @Override
  public LocalView local() {
    return local;
  }

  @Override
  public void setAlarm(Alarm alarm) {
    if (alarm.getCleared()) {
      ownAlarms.remove(alarm.getSubject());
    } else {
      ownAlarms.put(alarm.getSubject(), alarm);
    }
  }
}
