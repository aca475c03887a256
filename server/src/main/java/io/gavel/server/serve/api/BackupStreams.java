package io.gavel.server.serve.api;

import com.google.protobuf.ByteString;
import io.gavel.config.Limits;
import io.gavel.server.log.backup.BackupFile;
import io.gavel.server.serve.access.Caller;
import io.gavel.v1.BackupChunk;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.RestoreRequest;
import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.util.Iterator;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/** Carries backups to and from operators. */
final class BackupStreams {
  private static final int CHUNK_BYTES = 256 << 10;

  private final ApiReads reads;
  private final ChangeSubmitter changes;
  private final ConfigChangeReview configs;
  private final Executor slow;

  BackupStreams(
      ApiReads reads, ChangeSubmitter changes, ConfigChangeReview configs, Executor slow) {
    this.reads = reads;
    this.changes = changes;
    this.configs = configs;
    this.slow = slow;
  }

  @SuppressWarnings("FutureReturnValueIgnored") // The caller is told of either outcome.
  void send(ServerCallStreamObserver<BackupChunk> caller) {
    Download download = new Download(caller);
    caller.setOnCancelHandler(() -> {});
    caller.setOnReadyHandler(() -> slow.execute(download::proceed));
    reads
        .read()
        .thenAcceptAsync(state -> download.begin(BackupFile.write(state)), slow)
        .exceptionally(
            failure -> {
              caller.onError(GrpcReplies.explained(failure));
              return null;
            });
  }

  StreamObserver<RestoreRequest> receive(
      Caller admin, ServerCallStreamObserver<ChangeResult> caller) {
    caller.setOnCancelHandler(() -> {});
    return new Upload(admin, caller);
  }

  /** Makes each piece only when the connection has room for it. */
  private static final class Download {
    private final ServerCallStreamObserver<BackupChunk> caller;
    private @Nullable Iterator<ByteString> pieces;
    private ByteString rest = ByteString.EMPTY;

    Download(ServerCallStreamObserver<BackupChunk> caller) {
      this.caller = caller;
    }

    synchronized void begin(Iterator<ByteString> all) {
      pieces = all;
      proceed();
    }

    synchronized void proceed() {
      while (pieces != null && caller.isReady()) {
        if (!rest.isEmpty()) {
          int size = Math.min(CHUNK_BYTES, rest.size());
          caller.onNext(BackupChunk.newBuilder().setData(rest.substring(0, size)).build());
          rest = rest.substring(size);
        } else if (pieces.hasNext()) {
          rest = pieces.next();
        } else {
          pieces = null;
          caller.onCompleted();
        }
      }
    }
  }

  private final class Upload implements StreamObserver<RestoreRequest> {
    private final Caller admin;
    private final ServerCallStreamObserver<ChangeResult> caller;
    private @Nullable ChangeOptions options;
    private ByteString data = ByteString.EMPTY;
    private boolean refused;

    Upload(Caller admin, ServerCallStreamObserver<ChangeResult> caller) {
      this.admin = admin;
      this.caller = caller;
    }

    @Override
    public void onNext(RestoreRequest request) {
      if (refused) {
        return;
      }
      options = options == null ? request.getOptions() : options;
      data = data.concat(request.getData());
      if (data.size() > Limits.BACKUP_BYTES) {
        refused = true;
        caller.onError(
            GrpcReplies.error(
                Status.RESOURCE_EXHAUSTED,
                "no backup is larger than %d MiB; check that this is the right file"
                    .formatted(Limits.BACKUP_BYTES >> 20)));
      }
    }

    @Override
    public void onError(Throwable cancelled) {}

    @Override
    public void onCompleted() {
      if (!refused) {
        GrpcReplies.complete(
            caller,
            () ->
                CompletableFuture.supplyAsync(this::restore, slow).thenCompose(BackupRestore::run));
      }
    }

    private BackupRestore restore() {
      ChangeOptions given = options == null ? ChangeOptions.getDefaultInstance() : options;
      return new BackupRestore(
          changes, configs, data, admin, ChangeSubmitter.identified(given), caller::isCancelled);
    }
  }
}
