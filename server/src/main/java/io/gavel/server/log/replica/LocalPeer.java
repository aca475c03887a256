package io.gavel.server.log.replica;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.transport.LeadershipCheck;
import io.gavel.server.log.transport.PeerContext;
import io.gavel.server.log.transport.RaftInbox;
import io.gavel.server.log.transport.RatisTransport;
import io.gavel.server.log.workaround.RatisThreads;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.protocol.ClientId;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.protocol.RaftClientAsynchronousProtocol;
import org.apache.ratis.protocol.RaftClientReply;
import org.apache.ratis.protocol.RaftClientRequest;
import org.apache.ratis.protocol.RaftGroup;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.protocol.SetConfigurationRequest;
import org.apache.ratis.protocol.TransferLeadershipRequest;
import org.apache.ratis.server.DivisionInfo;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.storage.RaftStorage;
import org.jspecify.annotations.Nullable;

/** One Ratis server in this process, from its start to its end. Thread-safe. */
final class LocalPeer implements AutoCloseable {
  private record Translated(RaftConfiguration from, PeerSet peers, PeerSet participants) {}

  private final PeerContext context;
  private final RatisThreads threads;
  private final RaftServer server;
  private final RaftServer.Division division;
  private final LeadershipCheck leadership;
  private final RaftInbox inbox;
  private final ClientId client = ClientId.randomId();
  private final AtomicLong requests = new AtomicLong();
  private volatile @Nullable Translated translated;

  /**
   * Opens storage that has been formatted.
   *
   * @param founders the configuration while the log has none; empty for a peer that is to be added
   */
  LocalPeer(
      PeerContext context,
      String id,
      PeerStorage storage,
      List<RaftPeer> founders,
      PeerStateMachine.Content content)
      throws IOException {
    storage.check();
    this.context = context;
    this.threads = new RatisThreads(id);
    this.leadership = new LeadershipCheck(context.timings());
    this.server =
        RaftServer.newBuilder()
            .setServerId(RaftPeerId.valueOf(id))
            .setGroup(RaftGroup.valueOf(context.group(), founders))
            .setOption(RaftStorage.StartupOption.RECOVER)
            .setStateMachine(new PeerStateMachine(context, storage, content))
            .setProperties(RatisSettings.of(storage.dir(), context.timings()))
            .setParameters(new RatisTransport(context, storage, leadership).parameters())
            .setThreadGroup(threads)
            .build();
    try {
      this.division = server.getDivision(context.group());
      server.start();
    } catch (IOException | RuntimeException e) {
      server.close();
      throw e;
    }
    this.inbox = new RaftInbox(context, division, storage, leadership);
    context.calls().register(id, inbox);
  }

  String id() {
    return server.getId().toString();
  }

  /**
   * Ratis closes itself when it finds that it is no voter, and after some errors. Others leave it
   * as good as closed.
   */
  boolean closed() {
    return !division.getInfo().isAlive() || !division.getRaftLog().isOpened() || threads.lostOne();
  }

  /** Closed, and not for having lost its place in the configuration. */
  boolean crashed() {
    RaftPeerRole role =
        division.getInfo().isListener() ? RaftPeerRole.LISTENER : RaftPeerRole.FOLLOWER;
    return closed()
        && division.getRaftConf().getCurrentPeers(role).stream()
            .anyMatch(peer -> peer.getId().equals(server.getId()));
  }

  /** Ratis takes up the role of a listener only when it starts. */
  boolean miscast() {
    RaftConfiguration configuration = division.getRaftConf();
    return settled(configuration)
        && configuration.getPeer(server.getId(), RaftPeerRole.LISTENER) != null
        && !division.getInfo().isListener();
  }

  /** May block while Ratis is busy. */
  long lastIndex() {
    TermIndex last = division.getRaftLog().getLastEntryTermIndex();
    return last == null ? -1 : last.getIndex();
  }

  long flushedIndex() {
    return division.getRaftLog().getFlushIndex();
  }

  long commitIndex() {
    return division.getRaftLog().getLastCommittedIndex();
  }

  /** Every peer that a commit may still need, so also those that a joint change is removing. */
  PeerSet participants() {
    return translate(division.getRaftConf()).participants();
  }

  RaftView view() {
    DivisionInfo info = division.getInfo();
    long term = info.getCurrentTerm();
    RaftConfiguration configuration = division.getRaftConf();
    Optional<String> leader = leader(term);
    boolean leading =
        leader.filter(id()::equals).isPresent()
            && info.isLeaderReady()
            && info.getCurrentTerm() == term;
    return new RaftView(
        term,
        leader.map(Peer::nodeOf).orElse(""),
        leading,
        translate(configuration).peers(),
        !settled(configuration));
  }

  /** The peer that leads, if it is known to be there and, if it is this one, to have a majority. */
  Optional<RaftPeer> leader() {
    return leader(division.getInfo().getCurrentTerm())
        .map(id -> division.getRaftConf().getPeer(RaftPeerId.valueOf(id)));
  }

  private Optional<String> leader(long term) {
    if (closed()) {
      return Optional.empty();
    }
    if (division.getInfo().isLeader()) {
      return leadership.quorate(division, term) ? Optional.of(id()) : Optional.empty();
    }
    return inbox.leader(context.timings().longestElection());
  }

  /** The node among the voters that answered this leader last. */
  Optional<String> successor() {
    return leadership
        .freshest(
            id ->
                division.getRaftConf().getPeer(id) != null
                    && !new Peer(id.toString(), "", true).casting())
        .map(RaftPeerId::toString);
  }

  /** May block while Ratis is busy. */
  CompletableFuture<Message> write(Message message) throws IOException {
    RaftClientRequest request =
        RaftClientRequest.newBuilder()
            .setClientId(client)
            .setServerId(server.getId())
            .setGroupId(context.group())
            .setCallId(requests.incrementAndGet())
            .setType(RaftClientRequest.writeRequestType())
            .setMessage(message)
            .build();
    // The server would only pass it to its division through one more thread.
    return outcome(((RaftClientAsynchronousProtocol) division).submitClientRequestAsync(request))
        .thenApply(RaftClientReply::getMessage);
  }

  /** May block while Ratis is busy. */
  CompletableFuture<Void> setConfiguration(PeerSet expected, PeerSet wanted) throws IOException {
    SetConfigurationRequest.Arguments change =
        SetConfigurationRequest.Arguments.newBuilder()
            .setMode(SetConfigurationRequest.Mode.COMPARE_AND_SET)
            .setServersInCurrentConf(RatisPeers.toRatis(expected, true))
            .setListenersInCurrentConf(RatisPeers.toRatis(expected, false))
            .setServersInNewConf(RatisPeers.toRatis(wanted, true))
            .setListenersInNewConf(RatisPeers.toRatis(wanted, false))
            .build();
    return outcome(
            server.setConfigurationAsync(
                new SetConfigurationRequest(
                    client, server.getId(), context.group(), requests.incrementAndGet(), change)))
        .thenAccept(reply -> {});
  }

  /** May block while Ratis is busy. */
  CompletableFuture<Void> handOver(String peer) throws IOException {
    return outcome(
            server.transferLeadershipAsync(
                new TransferLeadershipRequest(
                    client,
                    server.getId(),
                    context.group(),
                    requests.incrementAndGet(),
                    RaftPeerId.valueOf(peer),
                    context.timings().handOver().toMillis())))
        .thenAccept(reply -> {});
  }

  @Override
  public void close() throws IOException {
    context.calls().unregister(id());
    server.close();
  }

  private boolean settled(RaftConfiguration configuration) {
    return configuration.getPreviousPeers().isEmpty()
        && configuration.getLogEntryIndex() <= commitIndex();
  }

  private Translated translate(RaftConfiguration configuration) {
    Translated known = translated;
    if (known == null || known.from() != configuration) {
      known =
          new Translated(
              configuration, RatisPeers.of(configuration), RatisPeers.allOf(configuration));
      translated = known;
    }
    return known;
  }

  private static CompletableFuture<RaftClientReply> outcome(
      CompletableFuture<RaftClientReply> future) {
    return future.thenCompose(
        reply ->
            reply.isSuccess()
                ? CompletableFuture.completedFuture(reply)
                : CompletableFuture.failedFuture(reply.getException()));
  }
}
