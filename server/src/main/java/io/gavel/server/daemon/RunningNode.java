package io.gavel.server.daemon;

import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Verdict;
import io.gavel.server.core.manager.OperatorChecks;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.replica.Replica;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.api.PeerClient;
import io.gavel.v1.Alarm;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The replica and the event loop, as the rest of the daemon sees them. */
final class RunningNode implements ClusterAccess {
  private final String name;
  private final Replica replica;
  private final PeerClient peers;
  private final InputQueue inputQueue;
  private final EventLoop loop;
  private final List<Consumer<ReplicatedState>> listeners;

  RunningNode(
      String name,
      Replica replica,
      PeerClient peers,
      InputQueue inputQueue,
      EventLoop loop,
      List<Consumer<ReplicatedState>> listeners) {
    this.name = name;
    this.replica = replica;
    this.peers = peers;
    this.inputQueue = inputQueue;
    this.loop = loop;
    this.listeners = listeners;
  }

  @Override
  public String node() {
    return name;
  }

  @Override
  public ReplicatedState state() {
    return replica.state();
  }

  @Override
  public RaftView raft() {
    return replica.view();
  }

  @Override
  public CompletableFuture<ReplicatedState> read() {
    return replica.read();
  }

  @Override
  public CompletableFuture<Verdict> propose(Entry entry) {
    RaftView raft = raft();
    if (raft.leading()) {
      return entry.hasOperator() ? proposeForOperator(entry, raft) : replica.propose(entry);
    }
    if (entry.hasManager() || !raft.quorate() || raft.leader().equals(name)) {
      return noManager();
    }
    return peers.propose(raft.leader(), entry);
  }

  @Override
  public void subscribe(Consumer<ReplicatedState> listener) {
    listeners.add(listener);
  }

  @Override
  public LocalView local() {
    return loop.view();
  }

  @Override
  public void setAlarm(Alarm alarm) {
    inputQueue.post(new Input.AlarmChanged(alarm));
  }

  private CompletableFuture<Verdict> proposeForOperator(Entry entry, RaftView raft) {
    ReplicatedState state = state();
    Set<String> heard = local().heard();
    if (state.header().getTerm() != raft.term() || heard.isEmpty()) {
      return noManager();
    }
    try {
      return replica
          .propose(new OperatorChecks(state, raft.peers(), heard).approve(entry))
          .thenApply(verdict -> passOnConfirmations(entry, verdict));
    } catch (Refusal refusal) {
      return CompletableFuture.completedFuture(refusal.verdict());
    }
  }

  private Verdict passOnConfirmations(Entry entry, Verdict verdict) {
    for (LogRecord record : entry.getRecordsList()) {
      if (record.hasConfirmFence() && verdict.getRefusal().isEmpty()) {
        inputQueue.post(new Input.ConfirmedDown(record.getConfirmFence().getNode()));
      }
    }
    return verdict;
  }

  private CompletableFuture<Verdict> noManager() {
    return CompletableFuture.failedFuture(new IOException(name + " knows of no manager in office"));
  }
}
