package io.gavel.server.log.transport;

import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.server.log.store.SnapshotStore;
import io.gavel.server.log.workaround.RatisWorkarounds;
import java.io.IOException;
import java.time.Duration;
import java.util.Comparator;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto.AppendResult;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotReplyProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotResult;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.leader.LogAppenderBase;
import org.jspecify.annotations.Nullable;

/**
 * A leader's thread for one follower. At most one call with entries or a piece of a snapshot is
 * under way, and beside it one heartbeat, so that a slow disk is not taken for silence. A follower
 * that does not answer gets only heartbeats, at the usual pace.
 */
final class FollowerAppender extends LogAppenderBase {
  /** A call under way, made when the follower's next index was {@code next}. */
  private record Sent(long next, long at, CompletableFuture<RaftReply> reply) {}

  private final PeerContext context;
  private final LeadershipCheck leadership;
  private final long term;
  private final AppendRequests requests;
  private final Semaphore news = new Semaphore(0);
  private final long startedAt = System.nanoTime();
  private volatile boolean heartbeatWanted;
  private @Nullable Sent transfer;
  private @Nullable Sent heartbeat;
  private @Nullable SnapshotTransfer snapshot;
  private boolean answering = true;
  private long nextHeartbeat = System.nanoTime();
  private long toldCommit = -1;

  FollowerAppender(
      RaftServer.Division leader,
      LeaderState state,
      FollowerInfo follower,
      PeerContext context,
      SnapshotStore snapshots,
      LeadershipCheck leadership) {
    super(leader, state, follower);
    this.context = context;
    this.leadership = leadership;
    this.term = leader.getInfo().getCurrentTerm();
    this.requests = new AppendRequests(leader, follower.getId(), term, snapshots);
  }

  @Override
  public void run() throws InterruptedException {
    // Ratis would send every newcomer a snapshot. A heartbeat finds out what it really lacks.
    getFollower().setAttemptedToInstallSnapshot();
    if (newcomer()) {
      getFollower().setNextIndex(getRaftLog().getNextIndex());
      answering = false;
    }
    leadership.add(this);
    // The term's first entry may have been flushed before the leader was listening for that.
    getLeaderState().onFollowerSuccessAppendEntries(getFollower());
    try {
      while (leading()) {
        step();
        long idle = heartbeat == null ? nextHeartbeat - System.nanoTime() : Long.MAX_VALUE;
        if (news.tryAcquire(idle, TimeUnit.NANOSECONDS)) {
          news.drainPermits();
        }
      }
    } catch (IOException e) {
      if (leading()) {
        context.fault().accept(e);
      }
    } finally {
      leadership.remove(this);
      endSnapshot();
    }
  }

  @Override
  public void notifyLogAppender() {
    news.release();
  }

  @Override
  public void triggerHeartbeat() {
    heartbeatWanted = true;
    news.release();
  }

  /** Serves only Ratis's own reads, which {@link LeadershipCheck} replaces. */
  @Override
  public long getCallId() {
    return 0;
  }

  @Override
  public Comparator<Long> getCallIdComparator() {
    return Comparator.naturalOrder();
  }

  private void step() throws IOException {
    if (newcomer()
        && getServer()
                .getRaftConf()
                .getPeer(getFollowerId(), RaftPeerRole.FOLLOWER, RaftPeerRole.LISTENER)
            != null) {
      RatisWorkarounds.catchUp(getFollower());
    }
    if (transfer != null && transfer.reply().isDone()) {
      Sent answered = transfer;
      transfer = null;
      settle(answered, snapshot);
    }
    if (heartbeat != null && heartbeat.reply().isDone()) {
      Sent answered = heartbeat;
      heartbeat = null;
      settle(answered, null);
    }
    long next = getFollower().getNextIndex();
    if (transfer == null && answering && (snapshot != null || hasAppendEntries())) {
      transfer(next);
    }
    boolean untold = Math.min(getRaftLog().getLastCommittedIndex(), next - 1) > toldCommit;
    boolean urgent = heartbeatWanted || (untold && transfer == null);
    if (heartbeat == null && ((answering && urgent) || System.nanoTime() - nextHeartbeat >= 0)) {
      heartbeatWanted = false;
      // On one beat for all followers, since waking up costs more than sending.
      long pace = context.pace().get().toNanos();
      nextHeartbeat = (Math.floorDiv(System.nanoTime(), pace) + 1) * pace;
      heartbeat = append(next, requests.heartbeat(next), context.timings().call());
    }
  }

  private void transfer(long next) throws IOException {
    if (snapshot == null) {
      AppendEntriesRequestProto.Builder entries = requests.entries(next);
      if (entries != null) {
        transfer = append(next, entries, context.timings().transfer());
        return;
      }
      snapshot = requests.snapshot();
    }
    if (snapshot != null) {
      RaftCall.Builder call =
          RaftCall.newBuilder().setInstallSnapshot(RatisTransport.bytes(snapshot.nextPiece()));
      transfer = send(next, call, context.timings().transfer());
    }
  }

  private Sent append(long next, AppendEntriesRequestProto.Builder request, Duration limit) {
    toldCommit = Math.max(toldCommit, Math.min(request.getLeaderCommit(), next - 1));
    request.setInitializing(newcomer());
    return send(
        next, RaftCall.newBuilder().setAppendEntries(RatisTransport.bytes(request.build())), limit);
  }

  private Sent send(long next, RaftCall.Builder call, Duration limit) {
    long now = System.nanoTime();
    // Checked after the log was read: only a later term can have rewritten it meanwhile.
    CompletableFuture<RaftReply> reply =
        leading()
            ? context
                .calls()
                .send(getFollowerId().toString(), getFollower().getPeer().getAddress(), call, limit)
            : BoundedFutures.refused("no longer the leader");
    var unused =
        reply.whenComplete(
            (answer, failure) -> {
              if (failure != null) {
                LOG.debug("{}: {}", this, failure.getMessage());
              }
              news.release();
            });
    return new Sent(next, now, reply);
  }

  private void settle(Sent sent, @Nullable SnapshotTransfer piece) throws IOException {
    long matched = getFollower().getMatchIndex();
    answering = !sent.reply().isCompletedExceptionally();
    if (answering) {
      if (!newcomer() || System.nanoTime() - startedAt < context.timings().catchUp().toNanos()) {
        getFollower().updateLastRpcResponseTime();
      }
      byte[] answer = sent.reply().join().getAnswer().toByteArray();
      if (piece == null) {
        appended(sent, AppendEntriesReplyProto.parseFrom(answer));
      } else {
        installed(piece, InstallSnapshotReplyProto.parseFrom(answer));
      }
    } else if (piece != null) {
      endSnapshot();
    }
    // For a newcomer this also makes a busy leader look at whether its time is up.
    if (getFollower().getMatchIndex() > matched || newcomer()) {
      getLeaderState().onFollowerSuccessAppendEntries(getFollower());
    }
  }

  private void appended(Sent sent, AppendEntriesReplyProto reply) {
    if (reply.getResult() == AppendResult.NOT_LEADER) {
      deposed(reply.getTerm());
      return;
    }
    leadership.accepted(getFollowerId(), term, sent.at());
    // What a follower has committed is on its disk and matches every later leader's log.
    long held = Math.min(reply.getFollowerCommit(), getRaftLog().getNextIndex() - 1);
    if (reply.getResult() == AppendResult.SUCCESS) {
      held = Math.max(held, reply.getMatchIndex());
      getFollower().updateNextIndex(held + 1);
    } else if (transfer == null && sent.next() == getFollower().getNextIndex()) {
      getFollower().setNextIndex(Math.max(held + 1, Math.min(reply.getNextIndex(), sent.next())));
    }
    getFollower().updateMatchIndex(held);
  }

  private void installed(SnapshotTransfer piece, InstallSnapshotReplyProto reply) {
    InstallSnapshotResult result = reply.getResult();
    if (result == InstallSnapshotResult.SUCCESS && !piece.finished()) {
      return;
    }
    endSnapshot();
    if (result == InstallSnapshotResult.SUCCESS
        || result == InstallSnapshotResult.ALREADY_INSTALLED) {
      getFollower().updateMatchIndex(piece.index());
      getFollower().updateNextIndex(piece.index() + 1);
    } else {
      deposed(reply.getTerm());
    }
  }

  private void deposed(long followerTerm) {
    answering = false;
    if (followerTerm > term && leading()) {
      // Ratis ignores a newcomer's term, and could then never add it.
      RatisWorkarounds.catchUp(getFollower());
      getLeaderState().onFollowerTerm(getFollower(), followerTerm);
    }
  }

  private void endSnapshot() {
    if (snapshot != null) {
      snapshot.close();
      snapshot = null;
    }
  }

  private boolean newcomer() {
    return getLeaderState().isFollowerBootstrapping(getFollower());
  }

  private boolean leading() {
    return isRunning() && getServer().getInfo().getCurrentTerm() == term;
  }
}
