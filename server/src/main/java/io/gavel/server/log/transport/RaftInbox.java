package io.gavel.server.log.transport;

import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.workaround.RatisWorkarounds;
import io.gavel.server.log.workaround.UnknownCandidates;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto.AppendResult;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotReplyProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotRequestProto;
import org.apache.ratis.proto.RaftProtos.RaftRpcRequestProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteReplyProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteRequestProto;
import org.apache.ratis.proto.RaftProtos.StartLeaderElectionRequestProto;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.thirdparty.com.google.protobuf.MessageLite;
import org.jspecify.annotations.Nullable;

/** Hands calls to one open Ratis server, and notes when its leader was last heard. */
public final class RaftInbox {
  private record Contact(String leader, long term, long at) {}

  private final PeerContext context;
  private final RaftServer.Division division;
  private final PeerStorage storage;
  private final LeadershipCheck leadership;

  /**
   * Ratis acknowledges entries that it already has in memory, flushed or not. So a repeated append
   * must wait for the first.
   */
  private final Semaphore writing = new Semaphore(1);

  private volatile @Nullable Contact contact;

  public RaftInbox(
      PeerContext context,
      RaftServer.Division division,
      PeerStorage storage,
      LeadershipCheck leadership) {
    this.context = context;
    this.division = division;
    this.storage = storage;
    this.leadership = leadership;
  }

  /** May block for as long as the disk does. */
  CompletableFuture<RaftReply> take(RaftCall call) throws IOException {
    if (context.calls().gate().hung() && needsDisk(call)) {
      return BoundedFutures.refused("the disk of " + context.node() + " hangs");
    }
    return switch (call.getKindCase()) {
      case APPEND_ENTRIES ->
          append(AppendEntriesRequestProto.parseFrom(call.getAppendEntries().toByteArray()));
      case REQUEST_VOTE ->
          done(vote(RequestVoteRequestProto.parseFrom(call.getRequestVote().toByteArray())));
      case INSTALL_SNAPSHOT ->
          done(
              install(
                  InstallSnapshotRequestProto.parseFrom(call.getInstallSnapshot().toByteArray())));
      case START_ELECTION ->
          done(
              server()
                  .startLeaderElection(
                      StartLeaderElectionRequestProto.parseFrom(
                          call.getStartElection().toByteArray())));
      case READ_INDEX ->
          leadership
              .readIndex(division)
              .thenApply(index -> RaftReply.newBuilder().setReadIndex(index).build());
      case INTRODUCTION, KIND_NOT_SET ->
          BoundedFutures.refused("this release does not know that call");
    };
  }

  /** The peer that leads the current term, if it has called lately. */
  public Optional<String> leader(Duration within) {
    Contact last = contact;
    return last != null
            && last.term() == division.getInfo().getCurrentTerm()
            && System.nanoTime() - last.at() < within.toNanos()
        ? Optional.of(last.leader())
        : Optional.empty();
  }

  private boolean needsDisk(RaftCall call) throws IOException {
    if (!call.hasAppendEntries()) {
      return !call.hasReadIndex();
    }
    var request = AppendEntriesRequestProto.parseFrom(call.getAppendEntries().toByteArray());
    return request.getEntriesCount() > 0
        || request.getLeaderTerm() > division.getInfo().getCurrentTerm();
  }

  private CompletableFuture<RaftReply> append(AppendEntriesRequestProto request)
      throws IOException {
    heard(request.getServerRequest(), request.getLeaderTerm());
    if (request.getEntriesCount() == 0) {
      return server().appendEntriesAsync(request).thenApply(RaftInbox::answer);
    }
    beginWriting();
    return BoundedFutures.attempt(() -> write(request))
        .whenComplete((reply, failure) -> writing.release())
        .thenCompose(
            reply ->
                stands(reply, request.getLeaderTerm())
                    ? done(reply)
                    : BoundedFutures.refused("a new term began"));
  }

  private CompletableFuture<AppendEntriesReplyProto> write(AppendEntriesRequestProto request)
      throws IOException {
    // On its return the entries are in the log, and on their way to the disk.
    CompletableFuture<AppendEntriesReplyProto> reply = server().appendEntriesAsync(request);
    try {
      RatisWorkarounds.followLog(division, request.getEntries(0).getIndex());
    } catch (IOException e) {
      context.fault().accept(e);
      throw e;
    }
    return reply;
  }

  /**
   * Ratis writes outside its lock, so it may have voted meanwhile for a log without the entries.
   */
  private boolean stands(AppendEntriesReplyProto reply, long term) {
    synchronized (division) {
      return reply.getResult() != AppendResult.SUCCESS
          || division.getInfo().getCurrentTerm() == term;
    }
  }

  private RequestVoteReplyProto vote(RequestVoteRequestProto request) throws IOException {
    RatisWorkarounds.wake(division);
    RequestVoteReplyProto reply =
        UnknownCandidates.reconsider(division, request, server().requestVote(request));
    if (!request.getPreVote() && reply.getServerReply().getSuccess()) {
      storage.syncVote();
    }
    return reply;
  }

  private InstallSnapshotReplyProto install(InstallSnapshotRequestProto request)
      throws IOException {
    heard(request.getServerRequest(), request.getLeaderTerm());
    TermIndex last = TermIndex.valueOf(request.getSnapshotChunk().getTermIndex());
    beginWriting();
    try {
      if (request.getSnapshotChunk().getRequestIndex() == 0) {
        storage.clearDownloads();
      }
      // Ratis lets the configuration in any chunk replace all later ones, even in a refused chunk.
      boolean replacesLog =
          request.getSnapshotChunk().getDone()
              && request.getLeaderTerm() >= division.getInfo().getCurrentTerm()
              && division.getRaftLog().getLastCommittedIndex() < last.getIndex()
              && !division.getRaftLog().contains(last);
      InstallSnapshotReplyProto reply =
          server()
              .installSnapshot(
                  replacesLog
                      ? request
                      : request.toBuilder().clearLastRaftConfigurationLogEntryProto().build());
      if (request.getSnapshotChunk().getDone()) {
        storage.syncInstallation();
      }
      return reply;
    } finally {
      writing.release();
    }
  }

  private void beginWriting() throws IOException {
    try {
      if (!writing.tryAcquire(context.timings().election().toNanos(), TimeUnit.NANOSECONDS)) {
        throw new IOException("still writing earlier entries");
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException();
    }
  }

  private void heard(RaftRpcRequestProto header, long term) {
    if (term >= division.getInfo().getCurrentTerm()) {
      contact = new Contact(header.getRequestorId().toStringUtf8(), term, System.nanoTime());
    }
  }

  private RaftServer server() {
    return division.getRaftServer();
  }

  private static CompletableFuture<RaftReply> done(MessageLite reply) {
    return CompletableFuture.completedFuture(answer(reply));
  }

  private static RaftReply answer(MessageLite reply) {
    return RaftReply.newBuilder().setAnswer(RatisTransport.bytes(reply)).build();
  }
}
