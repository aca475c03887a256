package io.gavel.server.log.replica;

import io.gavel.config.Endpoint;
import io.gavel.config.Timings;
import io.gavel.internal.Entry;
import io.gavel.internal.Member;
import io.gavel.internal.Verdict;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.datadir.StorageException;
import io.gavel.server.log.transport.BoundedFutures;
import io.gavel.server.log.transport.PeerContext;
import io.gavel.server.log.transport.RaftCalls;
import io.gavel.server.log.transport.RaftSockets;
import io.gavel.server.log.transport.RaftTimings;
import io.gavel.server.log.transport.ReplicaIntroductions;
import io.gavel.server.runtime.Threads;
import io.gavel.site.NodeFolder;
import io.gavel.v1.NodeConfig;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.ratis.protocol.RaftGroupId;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A node's part in the replicated log. Thread-safe. Only {@link #start} and {@link #close} block,
 * and every future completes within a bounded time.
 */
public final class Replica implements AutoCloseable {

  private static final Logger LOG = LoggerFactory.getLogger(Replica.class);
  private static final long SNAPSHOT_ENTRIES = 2048;
  private static final Duration TICK = Duration.ofMillis(100);
  private static final Duration ROUND = Duration.ofSeconds(2);
  private static final Duration PATIENCE = Duration.ofSeconds(30);

  /** Called on the replica's threads, so it must not block. */
  public interface Listener {
    /** After each entry or snapshot. What was stored before the start comes as one state. */
    void applied(ReplicatedState state);

    /** {@link Replica#view} or {@link Replica#diskHung} differs from before. */
    void changed();

    /** The replica has stopped for good. The reason names the remedy. */
    void failed(String reason);
  }

  private final NodeFolder folder;
  private final DataDirectory data;
  private final Listener listener;
  private final RaftTimings timings;
  private final AppliedState applied;
  private final RaftSockets network;
  private final ReplicaIntroductions introductions;
  private final RaftCalls calls;
  private final RatisServers servers;
  private final LinearizableReads reads;
  private final ProposalQueue proposals;
  private final ScheduledExecutorService thread = Threads.timer("raft", 1);
  private final AtomicBoolean lookDue = new AtomicBoolean();
  private final AtomicBoolean closed = new AtomicBoolean();
  private final AtomicReference<@Nullable StorageException> failure = new AtomicReference<>();
  private final Object announcing = new Object();
  private volatile boolean started;
  private RaftView lastView = RaftView.NONE;

  public Replica(
      NodeFolder folder, DataDirectory data, ReplicationRights rights, Listener listener) {
    this(folder, data, rights, listener, SNAPSHOT_ENTRIES);
  }

  Replica(
      NodeFolder folder,
      DataDirectory data,
      ReplicationRights rights,
      Listener listener,
      long snapshotEntries) {
    String node = folder.node();
    this.folder = folder;
    this.data = data;
    this.listener = listener;
    this.timings = new RaftTimings(Timings.of(data.settings().getPolicy()).electionTimeout());
    this.applied = new AppliedState(snapshotEntries, this::announce);
    this.network = new RaftSockets(folder.credentials(), timings);
    this.introductions = new ReplicaIntroductions(node, data, this::fail);
    this.calls =
        new RaftCalls(
            node,
            network,
            introductions,
            caller -> rights.refusal(caller, participants()),
            timings);
    RaftGroupId group = RaftGroupId.valueOf(folder.clusterId());
    PeerContext context =
        new PeerContext(node, group, timings, this::pace, calls, this::lookSoon, this::fail);
    this.servers = new RatisServers(context, folder, data, applied);
    this.reads =
        new LinearizableReads(context, applied, () -> servers.own().flatMap(LocalPeer::leader));
    this.proposals = new ProposalQueue(timings, servers::leader);
  }

  /**
   * Binds both ports, opens the storage, and applies what it knows to be committed.
   *
   * @throws IOException with the cause and the remedy; the replica is then closed
   */
  public void start() throws IOException {
    try {
      if (!data.label().getBarred().isEmpty()) {
        throw new StorageException(data.label().getBarred());
      }
      NodeConfig self =
          data.settings().getNodesList().stream()
              .filter(node -> node.getName().equals(folder.node()))
              .findFirst()
              .orElseThrow(() -> new IOException("the configuration lacks " + folder.node()));
      network.listen(Endpoint.raft(self), calls::receive);
      network.listen(Endpoint.castingVote(self), calls::receive);
      open();
    } catch (IOException | RuntimeException e) {
      close();
      throw e;
    }
    repeat(this::look, Collections.min(List.of(timings.pace(), ROUND)));
    repeat(this::makeRound, ROUND);
  }

  /** From now on, until the result is closed, a hung disk is noticed. */
  public DiskWatch watchDisk() {
    return new DiskWatch(
            DiskWatch.probeIn(data.path()),
            servers,
            this::clusterTimings,
            hung -> {
              calls.gate().diskChanged(hung);
              listener.changed();
            })
        .start();
  }

  public boolean diskHung() {
    return calls.gate().hung();
  }

  /** Stops leading without a write. Does nothing unless the disk hangs. */
  public void stepDown() {
    calls.gate().silence();
  }

  /** The timings in force, also before the state has any. */
  public Timings clusterTimings() {
    return state().founded() ? state().timings() : Timings.of(data.settings().getPolicy());
  }

  /** The latest applied state. */
  public ReplicatedState state() {
    return applied.state();
  }

  public RaftView view() {
    RaftView view = servers.view();
    boolean sound = failure.get() == null;
    return new RaftView(
        view.term(),
        sound ? view.leader() : "",
        sound && view.leading(),
        view.peers(),
        view.changing(),
        data.label().getGroup().getGeneration());
  }

  public long commitIndex() {
    return servers.own().map(LocalPeer::commitIndex).orElse(-1L);
  }

  public long appliedIndex() {
    return applied.last().getIndex();
  }

  /** Only on the leader. A failure means that the outcome is unknown. */
  public CompletableFuture<Verdict> propose(Entry entry) {
    return diskHung()
        ? BoundedFutures.refused("the disk of the manager " + folder.node() + " hangs")
        : proposals.propose(entry);
  }

  /** A state with everything committed before this call. Fails at once if there is no leader. */
  public CompletableFuture<ReplicatedState> read() {
    return reads.read();
  }

  /**
   * Changes the Raft configuration, if it is the expected one. Only on the leader. A new casting
   * vote is started on this node first; new peers catch up before they count.
   */
  public CompletableFuture<Void> reconfigure(PeerSet expected, PeerSet wanted) {
    return BoundedFutures.within(
        timings.reconfiguration(),
        "the change of votes was not committed in time",
        BoundedFutures.begin(thread, () -> servers.reconfigure(expected, wanted)));
  }

  /** Makes another voter the leader. Proposals fail meanwhile. */
  public CompletableFuture<Void> handOver(String replicaId) {
    return BoundedFutures.within(
        timings.handOver().multipliedBy(2),
        replicaId + " did not take over in time",
        BoundedFutures.begin(thread, () -> servers.leader().handOver(replicaId)));
  }

  /** Makes the voter that answered last the leader. Only on the leader. */
  public CompletableFuture<Void> handOverToAnyone() {
    return servers
        .own()
        .flatMap(LocalPeer::successor)
        .map(this::handOver)
        .orElseGet(() -> BoundedFutures.refused("no other node can take over"));
  }

  /** That node belongs to a later generation, so this replica fails and never takes part again. */
  public void standDown(String other) {
    later(
        () ->
            guarded(
                () -> {
                  throw introductions.supersededBy(other);
                }));
  }

  /** Leaves the data directory open. */
  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      try {
        thread
            .submit(this::shutDown)
            .get((diskHung() ? ROUND : PATIENCE).toSeconds(), TimeUnit.SECONDS);
      } catch (ExecutionException | TimeoutException e) {
        LOG.warn("the replica did not close cleanly: {}", e.toString());
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
      }
      thread.shutdown();
    }
  }

  private void open() throws IOException {
    try {
      thread.submit(this::openPeers).get();
      CompletableFuture<Void> replayed = applied.reaching(commitIndex());
      while (failure.get() == null && !replayed.isDone()) {
        replayed.copy().completeOnTimeout(null, TICK.toMillis(), TimeUnit.MILLISECONDS).get();
      }
    } catch (ExecutionException e) {
      throw data.failure(e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new IOException("interrupted while starting", e);
    }
    synchronized (announcing) {
      StorageException early = failure.get();
      if (early != null) {
        throw early;
      }
      started = true;
      listener.applied(applied.state());
    }
  }

  private boolean openPeers() throws IOException {
    servers.open();
    return true;
  }

  private void announce(ReplicatedState state) {
    synchronized (announcing) {
      if (started) {
        listener.applied(state);
      }
    }
  }

  private PeerSet participants() {
    return servers.own().map(LocalPeer::participants).orElse(PeerSet.EMPTY);
  }

  private Duration pace() {
    Duration configured = new RaftTimings(state().timings().electionTimeout()).pace();
    return state().founded() && configured.compareTo(timings.pace()) < 0
        ? configured
        : timings.pace();
  }

  private void lookSoon() {
    if (started && lookDue.compareAndSet(false, true)) {
      later(() -> guarded(this::look));
    }
  }

  private void look() throws IOException {
    lookDue.set(false);
    RaftView view = view();
    if (!view.equals(lastView)) {
      boolean others = !view.peers().equals(lastView.peers());
      lastView = view;
      listener.changed();
      if (others) {
        calls.greet(view.peers());
      }
    }
    servers.tend();
    ReplicatedState state = state();
    // While it catches up, a new replica passes through states from before its time.
    Member member = state.members().get(folder.node());
    if (member != null && member.getReplicaId().equals(folder.replicaId())) {
      data.remember(state.settings());
    }
  }

  private void makeRound() throws IOException {
    data.requireRoom();
    calls.greet(view().peers());
  }

  private void repeat(PeerStateMachine.Job job, Duration interval) {
    var unused =
        thread.scheduleWithFixedDelay(
            () -> guarded(job), 0, interval.toMillis(), TimeUnit.MILLISECONDS);
  }

  private void guarded(PeerStateMachine.Job job) {
    if (failure.get() == null && !closed.get()) {
      try {
        job.run();
      } catch (IOException | RuntimeException | OutOfMemoryError e) {
        // The error is that no thread could be started: a full heap ends the JVM by itself.
        fail(e);
      }
    }
  }

  private void fail(Throwable cause) {
    StorageException reason = data.failure(cause);
    synchronized (announcing) {
      if (!closed.get() && failure.compareAndSet(null, reason) && started) {
        LOG.debug("the replica failed", cause);
        listener.failed(String.valueOf(reason.getMessage()));
        later(this::shutDown);
      }
    }
  }

  private void shutDown() {
    calls.close();
    network.close();
    servers.close();
  }

  private void later(Runnable task) {
    try {
      thread.execute(task);
    } catch (RejectedExecutionException e) {
      LOG.debug("the replica is closed");
    }
  }
}
