package io.gavel.server.log.transport;

import io.gavel.server.log.store.SnapshotStore;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RaftGroupIdProto;
import org.apache.ratis.proto.RaftProtos.RaftRpcRequestProto;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.raftlog.RaftLog;
import org.apache.ratis.server.raftlog.RaftLogIOException;
import org.jspecify.annotations.Nullable;

/** Makes a leader's requests to one follower out of its log and its snapshot. */
final class AppendRequests {
  private static final int BATCH_BYTES = 1 << 20;

  private final RaftLog log;
  private final long term;
  private final SnapshotStore snapshots;
  private final RaftRpcRequestProto header;

  AppendRequests(
      RaftServer.Division leader, RaftPeerId follower, long term, SnapshotStore snapshots) {
    this.log = leader.getRaftLog();
    this.term = term;
    this.snapshots = snapshots;
    this.header =
        RaftRpcRequestProto.newBuilder()
            .setRequestorId(leader.getId().toByteString())
            .setReplyId(follower.toByteString())
            .setRaftGroupId(
                RaftGroupIdProto.newBuilder()
                    .setId(leader.getMemberId().getGroupId().toByteString()))
            .build();
  }

  AppendEntriesRequestProto.Builder heartbeat(long next) {
    AppendEntriesRequestProto.Builder request =
        AppendEntriesRequestProto.newBuilder()
            .setServerRequest(header)
            .setLeaderTerm(term)
            .setLeaderCommit(RaftLog.INVALID_LOG_INDEX);
    TermIndex previous = previous(next);
    return previous == null
        ? request
        : request
            .setPreviousLog(previous.toProto())
            .setLeaderCommit(Math.min(log.getLastCommittedIndex(), next - 1));
  }

  /** The entries from an index on, or null if the log no longer reaches back that far. */
  AppendEntriesRequestProto.@Nullable Builder entries(long next) throws RaftLogIOException {
    AppendEntriesRequestProto.Builder request = heartbeat(next);
    if (next == 0 ? !trusted(next) : !request.hasPreviousLog()) {
      return null;
    }
    long bytes = 0;
    for (long index = next; index < log.getNextIndex(); index++) {
      LogEntryProto entry = read(index);
      bytes += entry == null ? 0 : entry.getSerializedSize();
      if (entry == null || (index > next && bytes > BATCH_BYTES)) {
        break;
      }
      request.addEntries(entry);
    }
    long last = next + request.getEntriesCount() - 1;
    return last < next
        ? null
        : request.setLeaderCommit(Math.min(log.getLastCommittedIndex(), last));
  }

  /** The latest snapshot, or null if it is being replaced just now. */
  @Nullable SnapshotTransfer snapshot() throws IOException {
    SnapshotStore.Stored latest = snapshots.latest();
    try {
      return latest == null ? null : new SnapshotTransfer(header, term, latest);
    } catch (NoSuchFileException e) {
      if (latest != null && latest.equals(snapshots.latest())) {
        throw e;
      }
      return null;
    }
  }

  private @Nullable TermIndex previous(long next) {
    SnapshotStore.Stored latest = snapshots.latest();
    if (latest != null && latest.last().getIndex() == next - 1) {
      return latest.last();
    }
    return next > 0 && trusted(next) ? log.getTermIndex(next - 1) : null;
  }

  /** Below an installed snapshot, Ratis may keep entries that were never committed. */
  private boolean trusted(long index) {
    SnapshotStore.Stored latest = snapshots.latest();
    return latest == null || index > latest.last().getIndex() || log.contains(latest.last());
  }

  private @Nullable LogEntryProto read(long index) throws RaftLogIOException {
    try {
      return log.get(index);
    } catch (RaftLogIOException e) {
      if (index < log.getStartIndex()) {
        return null;
      }
      throw e;
    }
  }
}
