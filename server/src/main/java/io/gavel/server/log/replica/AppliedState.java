package io.gavel.server.log.replica;

import io.gavel.internal.Entry;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.StorageException;
import io.gavel.server.log.store.SnapshotStore;
import java.io.IOException;
import java.util.NavigableMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.function.Consumer;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.thirdparty.com.google.protobuf.UnsafeByteOperations;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The node's cluster state. It outlives a Ratis server, and never goes back when one replays. */
final class AppliedState implements PeerStateMachine.Content {
  private static final Logger LOG = LoggerFactory.getLogger(AppliedState.class);
  private static final long SNAPSHOT_BYTES = 32 << 20;

  private final long snapshotEntries;
  private final Consumer<ReplicatedState> listener;
  private final NavigableMap<Long, CompletableFuture<Void>> waiting = new ConcurrentSkipListMap<>();
  private volatile ReplicatedState state = ReplicatedState.EMPTY;
  private volatile TermIndex last = TermIndex.INITIAL_VALUE;
  private long bytesSinceSnapshot;

  AppliedState(long snapshotEntries, Consumer<ReplicatedState> listener) {
    this.snapshotEntries = snapshotEntries;
    this.listener = listener;
  }

  /** Applies one of our entries in Ratis's wrapping. */
  static ReplicatedState.Applied applyTo(ReplicatedState state, LogEntryProto stored)
      throws IOException {
    Entry entry = Entry.parseFrom(stored.getStateMachineLogEntry().getLogData().toByteArray());
    String name = "log entry " + stored.getIndex();
    if (entry.getFormat() > ReplicatedState.FORMAT) {
      throw StorageException.newer(name, entry.getFormat(), ReplicatedState.FORMAT);
    }
    try {
      return state.apply(entry, stored.getTerm());
    } catch (RuntimeException e) {
      LOG.error("{} cannot be applied", name, e);
      throw new StorageException(
          "%s cannot be applied (%s); this is a bug in gaveld, so keep the data and report it"
              .formatted(name, e));
    }
  }

  ReplicatedState state() {
    return state;
  }

  TermIndex last() {
    return last;
  }

  /** Completes once this index is applied. */
  CompletableFuture<Void> reaching(long index) {
    CompletableFuture<Void> reached =
        waiting.computeIfAbsent(index, i -> new CompletableFuture<>());
    release();
    return reached;
  }

  @Override
  public void load(SnapshotStore.Stored snapshot) throws IOException {
    if (snapshot.last().getIndex() > last.getIndex()) {
      bytesSinceSnapshot = 0;
      advance(snapshot.state(), snapshot.last());
    }
  }

  @Override
  public Message apply(LogEntryProto entry) throws IOException {
    if (entry.getIndex() <= last.getIndex()) {
      return Message.EMPTY;
    }
    ReplicatedState.Applied applied = applyTo(state, entry);
    bytesSinceSnapshot += entry.getSerializedSize();
    advance(applied.state(), TermIndex.valueOf(entry));
    return Message.valueOf(UnsafeByteOperations.unsafeWrap(applied.verdict().toByteArray()));
  }

  @Override
  public void skip(TermIndex entry) {
    if (entry.getIndex() > last.getIndex()) {
      last = entry;
      release();
    }
  }

  @Override
  public PeerStateMachine.@Nullable Job snapshot(
      SnapshotStore store, TermIndex applied, LogEntryProto configuration) {
    long entries = applied.getIndex() - store.index();
    boolean due =
        entries >= snapshotEntries || (entries > 0 && bytesSinceSnapshot >= SNAPSHOT_BYTES);
    if (!due || !applied.equals(last)) {
      return null;
    }
    bytesSinceSnapshot = 0;
    ReplicatedState frozen = state;
    return () -> store.write(applied, configuration, frozen.toSnapshot());
  }

  private void advance(ReplicatedState next, TermIndex entry) {
    state = next;
    last = entry;
    listener.accept(next);
    release();
  }

  private void release() {
    waiting
        .headMap(last.getIndex(), true)
        .forEach(
            (index, reached) -> {
              waiting.remove(index, reached);
              reached.complete(null);
            });
  }
}
