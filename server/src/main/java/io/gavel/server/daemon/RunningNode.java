package io.gavel.server.daemon;

import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Verdict;
import io.gavel.server.api.PeerClient;
import io.gavel.server.cluster.Cluster;
import io.gavel.server.cluster.LocalView;
import io.gavel.server.manager.OperatorChecks;
import io.gavel.server.protocol.Input;
import io.gavel.server.quorum.RaftView;
import io.gavel.server.raft.Replica;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Refusal;
import io.gavel.v1.Alarm;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The replica and the event loop, as the rest of the daemon sees them. */
final class RunningNode implements Cluster {
  private final String name;
  private final Replica replica;
  private final PeerClient peers;
  private final Mailbox mailbox;
  private final EventLoop loop;
  private final List<Consumer<ClusterState>> listeners;

  RunningNode(
      String name,
      Replica replica,
      PeerClient peers,
      Mailbox mailbox,
      EventLoop loop,
      List<Consumer<ClusterState>> listeners) {
    this.name = name;
    this.replica = replica;
    this.peers = peers;
    this.mailbox = mailbox;
    this.loop = loop;
    this.listeners = listeners;
  }

  @Override
  public String node() {
    return name;
  }

  @Override
  public ClusterState state() {
    return replica.state();
  }

  @Override
  public RaftView raft() {
    return replica.view();
  }

  @Override
  public CompletableFuture<ClusterState> read() {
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
  public void subscribe(Consumer<ClusterState> listener) {
    listeners.add(listener);
  }

  @Override
  public LocalView local() {
    return loop.view();
  }

  @Override
  public void setAlarm(Alarm alarm) {
    mailbox.post(new Input.AlarmChanged(alarm));
  }

  private CompletableFuture<Verdict> proposeForOperator(Entry entry, RaftView raft) {
    ClusterState state = state();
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
        mailbox.post(new Input.ConfirmedDown(record.getConfirmFence().getNode()));
      }
    }
    return verdict;
  }

  private CompletableFuture<Verdict> noManager() {
    return CompletableFuture.failedFuture(new IOException(name + " knows of no manager in office"));
  }
}
