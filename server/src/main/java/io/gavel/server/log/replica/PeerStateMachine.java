package io.gavel.server.log.replica;

import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.store.SnapshotStore;
import io.gavel.server.log.transport.BoundedFutures;
import io.gavel.server.log.transport.PeerContext;
import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.util.Collection;
import java.util.concurrent.CompletableFuture;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RaftConfigurationProto;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.protocol.RaftGroupMemberId;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.raftlog.RaftLog;
import org.apache.ratis.server.storage.RaftStorage;
import org.apache.ratis.statemachine.StateMachineStorage;
import org.apache.ratis.statemachine.TransactionContext;
import org.apache.ratis.statemachine.impl.BaseStateMachine;
import org.apache.ratis.util.LifeCycle;
import org.jspecify.annotations.Nullable;

/**
 * The state machine of one open Ratis server. Snapshots are written beside the applying thread, and
 * the log is purged only up to the one before the latest. After a fault it applies nothing more.
 */
final class PeerStateMachine extends BaseStateMachine {
  /** Writes a snapshot. */
  interface Job {
    void run() throws IOException;
  }

  /** What a peer does with the committed log. Called on the applying thread. */
  interface Content {
    void load(SnapshotStore.Stored snapshot) throws IOException;

    /** Returns the answer for the entry's proposer. */
    Message apply(LogEntryProto entry) throws IOException;

    /** Passes over one of Ratis's own entries. */
    void skip(TermIndex entry);

    /** A job that adds a snapshot of no more than what is applied, if one is due. */
    @Nullable Job snapshot(SnapshotStore store, TermIndex applied, LogEntryProto configuration);
  }

  private final PeerContext context;
  private final PeerStorage storage;
  private final Content content;
  private final Object writerLock = new Object();
  private volatile LogEntryProto configuration = LogEntryProto.getDefaultInstance();
  private volatile boolean broken;
  private volatile boolean paused;
  private volatile boolean closed;
  private volatile @Nullable Thread logWriter;
  private @Nullable CompletableFuture<Long> writing;

  PeerStateMachine(PeerContext context, PeerStorage storage, Content content) {
    this.context = context;
    this.storage = storage;
    this.content = content;
  }

  @Override
  public void initialize(RaftServer server, RaftGroupId group, RaftStorage raftStorage)
      throws IOException {
    super.initialize(server, group, raftStorage);
    SnapshotStore.Stored snapshot = storage.snapshots().latest();
    if (snapshot != null) {
      load(snapshot);
    }
  }

  @Override
  public StateMachineStorage getStateMachineStorage() {
    return storage.snapshots();
  }

  @Override
  public CompletableFuture<Message> applyTransaction(TransactionContext transaction) {
    LogEntryProto entry = transaction.getLogEntry();
    if (!broken) {
      try {
        Message answer = content.apply(entry);
        updateLastAppliedTermIndex(entry.getTerm(), entry.getIndex());
        return CompletableFuture.completedFuture(answer);
      } catch (IOException | RuntimeException e) {
        fail(e);
      }
    }
    return BoundedFutures.refused("this replica has stopped");
  }

  @Override
  public void notifyTermIndexUpdated(long term, long index) {
    if (!broken) {
      content.skip(TermIndex.valueOf(term, index));
      updateLastAppliedTermIndex(term, index);
    }
  }

  @Override
  public void notifyConfigurationChanged(long term, long index, RaftConfigurationProto peers) {
    configuration =
        LogEntryProto.newBuilder()
            .setTerm(term)
            .setIndex(index)
            .setConfigurationEntry(peers)
            .build();
    context.changed().run();
  }

  /** Returns the index up to which the log may be purged now. */
  @Override
  public long takeSnapshot() {
    synchronized (writerLock) {
      if (writing != null && writing.isDone()) {
        long before = writing.join();
        writing = null;
        return before;
      }
      if (writing == null && !paused && !broken) {
        Job job = content.snapshot(storage.snapshots(), getLastAppliedTermIndex(), configuration);
        writing = job == null ? null : inBackground(job);
      }
      return RaftLog.INVALID_LOG_INDEX;
    }
  }

  /** Ratis is about to replace the snapshot directory with the one that it has received. */
  @Override
  public void pause() {
    stopWriting();
    try {
      storage.syncDownloads();
    } catch (IOException e) {
      fail(e);
    }
  }

  @Override
  public void reinitialize() throws IOException {
    try {
      load(storage.snapshots().installed());
    } catch (IOException | RuntimeException e) {
      fail(e);
      throw e;
    }
    paused = false;
  }

  @Override
  public LifeCycle.State getLifeCycleState() {
    return paused ? LifeCycle.State.PAUSED : LifeCycle.State.RUNNING;
  }

  /** Ratis calls this on the thread that writes its log, before any entry counts as written. */
  @Override
  public CompletableFuture<Void> flush(long index) {
    logWriter = Thread.currentThread();
    try {
      storage.syncSegments();
      return CompletableFuture.completedFuture(null);
    } catch (IOException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  @Override
  public void close() {
    stopWriting();
    closed = true;
    // An idle log writer would take up to a second to notice, and the daemon as long to exit.
    Thread writer = logWriter;
    if (writer != null && writer.getState() == Thread.State.TIMED_WAITING) {
      writer.interrupt();
    }
  }

  @Override
  public void notifyLogFailed(Throwable cause, @Nullable LogEntryProto entry) {
    fail(cause);
  }

  @Override
  public void notifyLeaderChanged(RaftGroupMemberId member, RaftPeerId leader) {
    context.changed().run();
  }

  @Override
  public void notifyLeaderReady() {
    context.changed().run();
  }

  @Override
  public void notifyNotLeader(Collection<TransactionContext> pending) {
    context.changed().run();
  }

  private void load(SnapshotStore.Stored snapshot) throws IOException {
    content.load(snapshot);
    configuration = snapshot.configuration();
    setLastAppliedTermIndex(snapshot.last());
  }

  private CompletableFuture<Long> inBackground(Job job) {
    long before = storage.snapshots().index();
    return CompletableFuture.supplyAsync(
        () -> {
          try {
            job.run();
            return storage.snapshots().index() > before ? before : RaftLog.INVALID_LOG_INDEX;
          } catch (IOException | RuntimeException e) {
            fail(e);
            return RaftLog.INVALID_LOG_INDEX;
          }
        },
        task -> Threads.daemon("raft-snapshot", task).start());
  }

  private void stopWriting() {
    synchronized (writerLock) {
      paused = true;
      if (writing != null) {
        writing.join();
        writing = null;
      }
    }
  }

  private void fail(Throwable cause) {
    broken = true;
    if (!closed) {
      context.fault().accept(cause);
    }
  }
}
