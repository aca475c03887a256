package io.gavel.server.host.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.TestClusterAccess;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Function;

/** Node n1's access to a log. The rules are the real ones; quorum, lag and loss are a test's. */
final class ToolTestLog implements ClusterAccess {
  final AtomicInteger proposals = new AtomicInteger();

  /** Entries are applied here only by a linearizable read. */
  volatile boolean lagging;

  /** The manager answers nothing. */
  volatile boolean silent;

  /** So many entries are committed without a reply. */
  final AtomicInteger lostReplies = new AtomicInteger();

  volatile boolean quorate = true;
  volatile LocalView local = TestClusterAccess.SERVING;

  private final TestState ledger;
  private final List<Consumer<ReplicatedState>> listeners = new CopyOnWriteArrayList<>();
  private volatile ReplicatedState applied;

  ToolTestLog(TestState ledger) {
    this.ledger = ledger;
    applied = ledger.state;
  }

  /** Makes a change as the rest of the cluster would. It must not be refused. */
  synchronized void change(Function<TestState, String> change) {
    assertThat(change.apply(ledger)).isEmpty();
    if (!lagging && quorate) {
      apply();
    }
  }

  void set(String attribute) {
    change(state -> state.operator("set_attribute { attribute { " + attribute + " } }"));
  }

  void admitAll(int format) {
    List.of("n1", "n2", "n3").forEach(node -> admit(node, format));
  }

  void admit(String node, int format) {
    change(
        state ->
            state.byNode(
                node,
                "admit_node { replica_id: '%s~1' format: %d config_revision: %d }"
                    .formatted(node, format, state.state.header().getConfigRevision())));
  }

  /** Quorum has been gone for `quorum-timeout`. */
  void cutOff(boolean staysAdmitted) {
    quorate = false;
    Alarm alarm =
        Alarms.of(AlarmKind.ALARM_KIND_QUORUM_LOST, Severity.SEVERITY_CRITICAL, "n1", "no quorum");
    local = new LocalView(staysAdmitted ? 1 : 0, false, true, Set.of(), Set.of(), List.of(alarm));
  }

  void rejoin() {
    quorate = true;
    admit("n1", 2);
    local = TestClusterAccess.SERVING;
  }

  synchronized ReplicatedState committed() {
    return ledger.state;
  }

  @Override
  public String node() {
    return "n1";
  }

  @Override
  public ReplicatedState state() {
    return applied;
  }

  @Override
  public RaftView raft() {
    return new RaftView(1, quorate ? "n2" : "", false, PeerSet.EMPTY, false);
  }

  @Override
  public synchronized CompletableFuture<ReplicatedState> read() {
    if (silent) {
      return CompletableFuture.failedFuture(new IOException("no answer"));
    }
    apply();
    return CompletableFuture.completedFuture(applied);
  }

  @Override
  public synchronized CompletableFuture<Verdict> propose(Entry entry) {
    proposals.incrementAndGet();
    if (silent) {
      return new CompletableFuture<>();
    }
    ReplicatedState.Applied result = ledger.state.apply(entry, 1);
    ledger.state = result.state();
    if (lostReplies.getAndDecrement() > 0) {
      return CompletableFuture.failedFuture(new IOException("the reply was lost"));
    }
    if (!lagging) {
      apply();
    }
    return CompletableFuture.completedFuture(result.verdict());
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
    throw new AssertionError("the tools raise no alarm");
  }

  private void apply() {
    applied = ledger.state;
    listeners.forEach(listener -> listener.accept(applied));
  }
}
