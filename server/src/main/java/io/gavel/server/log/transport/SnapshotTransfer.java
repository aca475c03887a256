package io.gavel.server.log.transport;

import io.gavel.server.log.store.SnapshotStore;
import java.io.IOException;
import java.nio.file.Path;
import java.util.UUID;
import org.apache.ratis.proto.RaftProtos.FileChunkProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotRequestProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotRequestProto.SnapshotChunkProto;
import org.apache.ratis.proto.RaftProtos.RaftRpcRequestProto;
import org.apache.ratis.server.storage.FileChunkReader;
import org.apache.ratis.server.storage.FileInfo;
import org.apache.ratis.server.storage.RaftStorageDirectory;
import org.apache.ratis.util.IOUtils;

/** One snapshot on its way to a follower, piece by piece, with the configuration that it covers. */
final class SnapshotTransfer implements AutoCloseable {
  private static final int PIECE_BYTES = 1 << 20;

  private final InstallSnapshotRequestProto template;
  private final FileChunkReader reader;
  private int pieces;
  private boolean finished;

  SnapshotTransfer(RaftRpcRequestProto header, long term, SnapshotStore.Stored snapshot)
      throws IOException {
    // Damage must stop the node that has it, not each node that would receive it.
    snapshot.verify();
    FileInfo file = new FileInfo(snapshot.file(), null);
    this.template =
        InstallSnapshotRequestProto.newBuilder()
            .setServerRequest(header)
            .setLeaderTerm(term)
            .setLastRaftConfigurationLogEntryProto(snapshot.configuration())
            .setSnapshotChunk(
                SnapshotChunkProto.newBuilder()
                    .setRequestId(UUID.randomUUID().toString())
                    .setTermIndex(snapshot.last().toProto())
                    .setTotalSize(file.getFileSize()))
            .build();
    this.reader =
        FileChunkReader.newInstance(
            file,
            Path.of(RaftStorageDirectory.STATE_MACHINE_DIR_NAME)
                .resolve(snapshot.file().getFileName()));
  }

  InstallSnapshotRequestProto nextPiece() throws IOException {
    FileChunkProto chunk = reader.readFileChunk(PIECE_BYTES);
    finished = chunk.getDone();
    InstallSnapshotRequestProto.Builder request = template.toBuilder();
    request
        .getSnapshotChunkBuilder()
        .setRequestIndex(pieces++)
        .addFileChunks(chunk)
        .setDone(finished);
    return request.build();
  }

  /** Whether the last piece has been handed out. */
  boolean finished() {
    return finished;
  }

  long index() {
    return template.getSnapshotChunk().getTermIndex().getIndex();
  }

  @Override
  public void close() {
    IOUtils.cleanup(null, reader);
  }
}
