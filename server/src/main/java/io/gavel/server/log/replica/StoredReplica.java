package io.gavel.server.log.replica;

import io.gavel.internal.Group;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.store.LogSegment;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.store.SnapshotStore;
import io.gavel.site.NodeFolder;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.List;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RaftConfigurationProto;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.server.protocol.TermIndex;

/** A replica's storage while no daemon runs on it. */
public final class StoredReplica {
  /**
   * The state after the last entry of the log, whether or not that is known to be committed.
   *
   * @param votes the last Raft configuration; both sides, if it is a joint one
   */
  public record End(ReplicatedState state, long term, long index, List<PeerSet> votes) {}

  private final NodeFolder folder;
  private final DataDirectory data;

  public StoredReplica(NodeFolder folder, DataDirectory data) {
    this.folder = folder;
    this.data = data;
  }

  /** Checks the storage as a start would, and applies the whole log. */
  public End read() throws IOException {
    End end = new End(ReplicatedState.EMPTY, 0, -1, List.of());
    if (!data.label().getInUse()) {
      return end;
    }
    PeerStorage storage = storage(data.raftDir());
    storage.check();
    SnapshotStore.Stored base = storage.snapshots().latest();
    if (base != null) {
      end =
          new End(
              base.state(),
              base.last().getTerm(),
              base.last().getIndex(),
              RatisPeers.sidesOf(base.configuration().getConfigurationEntry()));
    }
    for (LogSegment segment : storage.segments()) {
      for (LogEntryProto entry : segment.read().entries()) {
        // A lower term is the rest of a log that an installed snapshot has overruled.
        if (entry.getIndex() == end.index() + 1 && entry.getTerm() >= end.term()) {
          ReplicatedState state =
              entry.hasStateMachineLogEntry()
                  ? AppliedState.applyTo(end.state(), entry).state()
                  : end.state();
          List<PeerSet> votes =
              entry.hasConfigurationEntry()
                  ? RatisPeers.sidesOf(entry.getConfigurationEntry())
                  : end.votes();
          end = new End(state, entry.getTerm(), entry.getIndex(), votes);
        }
      }
    }
    return end;
  }

  /**
   * Makes this replica the only voter of a new Raft group that begins with this state.
   *
   * @return a copy of the old data
   */
  public Path beginGroup(End after, Snapshot state, String address) throws IOException {
    TermIndex last = TermIndex.valueOf(after.term() + 1, after.index() + 1);
    LogEntryProto configuration =
        LogEntryProto.newBuilder()
            .setTerm(last.getTerm())
            .setIndex(last.getIndex())
            .setConfigurationEntry(
                RaftConfigurationProto.newBuilder()
                    .addPeers(
                        RatisPeers.toRatis(new Peer(folder.replicaId(), address, true))
                            .getRaftPeerProto()))
            .build();
    return data.rebuild(
        nextGroup().setId(new SecureRandom().nextLong() | 1).build(),
        dir -> {
          PeerStorage storage = storage(dir);
          storage.format(last.getTerm());
          storage.snapshots().write(last, configuration, state);
        });
  }

  /**
   * Empties this replica, which then waits for the first later group to call. It may keep its id,
   * since it has never voted in that group.
   *
   * @return a copy of the old data
   */
  public Path awaitGroup() throws IOException {
    return data.rebuild(nextGroup().build(), dir -> storage(dir).format(0));
  }

  private Group.Builder nextGroup() {
    return Group.newBuilder().setGeneration(data.label().getGroup().getGeneration() + 1);
  }

  private PeerStorage storage(Path dir) {
    return new PeerStorage(folder.node(), dir, RaftGroupId.valueOf(folder.clusterId()));
  }
}
