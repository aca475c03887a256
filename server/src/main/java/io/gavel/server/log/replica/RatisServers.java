package io.gavel.server.log.replica;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.transport.BoundedFutures;
import io.gavel.server.log.transport.PeerContext;
import io.gavel.server.runtime.Threads;
import io.gavel.site.NodeFolder;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.apache.ratis.protocol.RaftPeer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the right Ratis servers open: the node's own, and its casting votes. Everything that opens
 * or closes one runs on a single thread; looking is thread-safe.
 */
final class RatisServers implements DiskWatch.Writes {
  private static final Logger LOG = LoggerFactory.getLogger(RatisServers.class);
  private static final int MAX_CRASHES = 3;
  private static final Duration CALM = Duration.ofMinutes(1);

  private final PeerContext context;
  private final NodeFolder folder;
  private final DataDirectory data;
  private final AppliedState applied;
  private final PeerStorage storage;
  private final CastingVotes votes;
  private volatile @Nullable LocalPeer own;
  private int crashes;
  private long lastCrash = System.nanoTime();
  private CompletableFuture<Void> change = CompletableFuture.completedFuture(null);
  private CompletableFuture<Void> closings = CompletableFuture.completedFuture(null);

  RatisServers(PeerContext context, NodeFolder folder, DataDirectory data, AppliedState applied) {
    this.context = context;
    this.folder = folder;
    this.data = data;
    this.applied = applied;
    this.storage = new PeerStorage(context.node(), data.raftDir(), context.group());
    this.votes =
        new CastingVotes(context, data.votesDir(), storage.snapshots(), this::inBackground);
  }

  void open() throws IOException {
    if (!data.label().getInUse()) {
      storage.format(0);
      data.relabel(label -> label.setInUse(true));
    }
    own = openOwn();
    votes.open();
  }

  Optional<LocalPeer> own() {
    return Optional.ofNullable(own);
  }

  @Override
  public long begun() {
    return own().filter(peer -> !peer.closed()).map(LocalPeer::lastIndex).orElse(-1L);
  }

  @Override
  public long finished() {
    return own().map(LocalPeer::flushedIndex).orElse(-1L);
  }

  RaftView view() {
    LocalPeer peer = own;
    return peer == null ? RaftView.NONE : peer.view();
  }

  /** The node's own peer, which must be the leader. */
  LocalPeer leader() throws IOException {
    LocalPeer peer = own;
    if (peer == null || !peer.view().leading()) {
      throw new IOException(context.node() + " is not the manager");
    }
    return peer;
  }

  void tend() throws IOException {
    LocalPeer peer = own;
    if (peer != null && (peer.closed() || peer.miscast())) {
      if (peer.crashed()) {
        noteCrash();
      }
      peer.close();
      own = openOwn();
      change = CompletableFuture.completedFuture(null);
    }
    if (change.isDone()) {
      long appliedTerm = applied.last().getTerm();
      votes.retire(view(), appliedTerm);
    }
    votes.tend();
  }

  CompletableFuture<Void> reconfigure(PeerSet expected, PeerSet wanted) throws IOException {
    LocalPeer peer = leader();
    RaftView view = peer.view();
    if (!change.isDone() || view.changing() || !view.peers().equals(expected)) {
      return BoundedFutures.refused("the Raft configuration is changing, or has changed");
    }
    for (Peer vote : wanted.peers()) {
      if (vote.casting() && !expected.contains(vote.id())) {
        if (!vote.node().equals(context.node()) || votes.leaving(vote.id())) {
          return BoundedFutures.refused(
              "a new casting vote must be the manager's, with a fresh id");
        }
        try {
          votes.prepare(vote.id(), view.term());
        } catch (IOException | RuntimeException e) {
          context.fault().accept(e);
          throw e;
        }
      }
    }
    if (peer.view().term() != view.term()) {
      return BoundedFutures.refused(context.node() + " is not the manager");
    }
    change = peer.setConfiguration(expected, wanted);
    return change.whenComplete((done, failure) -> context.changed().run());
  }

  /** Closes every peer, side by side. */
  void close() {
    List<LocalPeer> peers = new ArrayList<>(votes.release());
    own().ifPresent(peers::add);
    peers.forEach(peer -> inBackground(peer::close));
    closings.join();
  }

  private void noteCrash() throws IOException {
    long now = System.nanoTime();
    crashes = now - lastCrash < CALM.toNanos() ? crashes + 1 : 1;
    lastCrash = now;
    if (crashes >= MAX_CRASHES) {
      throw new IOException(
          "Ratis keeps closing itself; -Dgavel.log.level=DEBUG -Dgavel.log.libraries=WARN show"
              + " why");
    }
    LOG.warn("Ratis closed itself after an error, and is opened again");
  }

  private LocalPeer openOwn() throws IOException {
    List<RaftPeer> founders =
        folder
            .founding()
            .filter(founding -> data.label().getGroup().getGeneration() == 0)
            .map(RatisPeers::founders)
            .orElse(List.of());
    return new LocalPeer(context, folder.replicaId(), storage, founders, applied);
  }

  private void inBackground(PeerStateMachine.Job job) {
    CompletableFuture<Void> done =
        CompletableFuture.runAsync(
            () -> {
              try {
                job.run();
              } catch (IOException | RuntimeException e) {
                LOG.warn("a Raft peer did not close cleanly: {}", e.toString());
              }
            },
            task -> Threads.daemon("raft-close", task).start());
    closings = CompletableFuture.allOf(closings, done);
  }
}
