package io.gavel.server.log.transport;

import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.workaround.RatisWorkarounds;
import io.grpc.Status;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.InetSocketAddress;
import java.util.Collection;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import org.apache.ratis.conf.Parameters;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotReplyProto;
import org.apache.ratis.proto.RaftProtos.InstallSnapshotRequestProto;
import org.apache.ratis.proto.RaftProtos.RaftRpcRequestProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteReplyProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteRequestProto;
import org.apache.ratis.proto.RaftProtos.StartLeaderElectionReplyProto;
import org.apache.ratis.proto.RaftProtos.StartLeaderElectionRequestProto;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.rpc.RpcFactory;
import org.apache.ratis.rpc.RpcType;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.RaftServerRpc;
import org.apache.ratis.server.ServerFactory;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.leader.LogAppender;
import org.apache.ratis.thirdparty.com.google.protobuf.MessageLite;

/** Plugs {@link RaftCalls} and {@link FollowerAppender} into one Ratis server. */
public final class RatisTransport implements ServerFactory, RaftServerRpc {
  private static final String KEY = RatisTransport.class.getName();

  /** Ratis finds this by its name. */
  public static final class Type implements RpcType {
    @Override
    public String name() {
      return Type.class.getName();
    }

    @Override
    public RpcFactory newFactory(Parameters parameters) {
      return parameters.getNonNull(KEY, RatisTransport.class);
    }
  }

  private final PeerContext context;
  private final PeerStorage storage;
  private final LeadershipCheck leadership;
  private final Map<String, String> addresses = new ConcurrentHashMap<>();

  public RatisTransport(PeerContext context, PeerStorage storage, LeadershipCheck leadership) {
    this.context = context;
    this.storage = storage;
    this.leadership = leadership;
  }

  /** Ratis has its own copy of Protocol Buffers, so its messages travel as bytes. */
  public static ByteString bytes(MessageLite message) {
    return UnsafeByteOperations.unsafeWrap(message.toByteArray());
  }

  public Parameters parameters() {
    Parameters parameters = new Parameters();
    parameters.put(KEY, this, RatisTransport.class);
    return parameters;
  }

  @Override
  public RpcType getRpcType() {
    return new Type();
  }

  @Override
  public RaftServerRpc newRaftServerRpc(RaftServer server) {
    return this;
  }

  @Override
  public LogAppender newLogAppender(
      RaftServer.Division division, LeaderState leader, FollowerInfo follower) {
    RatisWorkarounds.stayJoint(division, leader);
    return new FollowerAppender(
        division, leader, follower, context, storage.snapshots(), leadership);
  }

  @Override
  public void addRaftPeers(Collection<RaftPeer> peers) {
    peers.forEach(peer -> addresses.put(peer.getId().toString(), peer.getAddress()));
  }

  @Override
  public RequestVoteReplyProto requestVote(RequestVoteRequestProto request) throws IOException {
    if (!request.getPreVote()) {
      storage.syncVote();
    }
    RaftCall.Builder call = RaftCall.newBuilder().setRequestVote(bytes(request));
    // A voter that was removed while it was down would be told to close. It is to wait instead,
    // since it may be added again.
    return RequestVoteReplyProto.newBuilder()
        .mergeFrom(call(request.getServerRequest(), call).getAnswer().toByteArray())
        .setShouldShutdown(false)
        .build();
  }

  @Override
  public StartLeaderElectionReplyProto startLeaderElection(StartLeaderElectionRequestProto request)
      throws IOException {
    RaftCall.Builder call = RaftCall.newBuilder().setStartElection(bytes(request));
    return StartLeaderElectionReplyProto.parseFrom(
        call(request.getServerRequest(), call).getAnswer().toByteArray());
  }

  private RaftReply call(RaftRpcRequestProto header, RaftCall.Builder call) throws IOException {
    String peer = header.getReplyId().toStringUtf8();
    String address = addresses.getOrDefault(peer, "");
    try {
      return context
          .calls()
          .send(peer, address, call, context.timings().call())
          // An idle connection to a machine that has rebooted fails once.
          .exceptionallyCompose(
              failure ->
                  Status.fromThrowable(failure).getCode() == Status.Code.UNAVAILABLE
                      ? context.calls().send(peer, address, call, context.timings().call())
                      : CompletableFuture.failedFuture(failure))
          .get();
    } catch (ExecutionException e) {
      throw new IOException(peer + ": " + e.getMessage(), e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException();
    }
  }

  @Override
  public AppendEntriesReplyProto appendEntries(AppendEntriesRequestProto request) {
    throw new UnsupportedOperationException("Appender sends entries");
  }

  @Override
  public InstallSnapshotReplyProto installSnapshot(InstallSnapshotRequestProto request) {
    throw new UnsupportedOperationException("Appender sends snapshots");
  }

  /**
   * Only labels a peer that is not yet in the configuration; {@link RaftSockets} has the sockets.
   */
  @Override
  public InetSocketAddress getInetSocketAddress() {
    return InetSocketAddress.createUnresolved(context.node(), 0);
  }

  @Override
  public void handleException(RaftPeerId peer, Exception failure, boolean reconnect) {}

  @Override
  public void start() {}

  @Override
  public void close() {}
}
