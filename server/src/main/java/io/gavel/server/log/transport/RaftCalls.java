package io.gavel.server.log.transport;

import io.gavel.config.Endpoint;
import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.runtime.Threads;
import io.gavel.site.Identity;
import io.grpc.Status;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries calls between Raft peers, and decides who may make them. Every call names the peer that
 * it means, so a newer peer on the same port never answers for an older one.
 */
public final class RaftCalls implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(RaftCalls.class);
  private static final Duration UNUSED = Duration.ofMinutes(1);
  private static final int INTRODUCTIONS = 3;

  private final String node;
  private final RaftSockets network;
  private final ReplicaIntroductions introductions;
  private final Function<Identity, Optional<String>> refusalOf;
  private final RaftTimings timings;
  private final HungDiskGate gate = new HungDiskGate();
  private final ExecutorService workers = Threads.pool("raft-call", 4, 512);
  private final Map<String, RaftInbox> inboxes = new ConcurrentHashMap<>();
  private final Map<String, RaftLink> links = new ConcurrentHashMap<>();
  private final RefusalLog refusals = new RefusalLog();

  public RaftCalls(
      String node,
      RaftSockets network,
      ReplicaIntroductions introductions,
      Function<Identity, Optional<String>> refusalOf,
      RaftTimings timings) {
    this.node = node;
    this.network = network;
    this.introductions = introductions;
    this.refusalOf = refusalOf;
    this.timings = timings;
  }

  public HungDiskGate gate() {
    return gate;
  }

  public void register(String peer, RaftInbox inbox) {
    inboxes.put(peer, inbox);
  }

  public void unregister(String peer) {
    inboxes.remove(peer);
  }

  /** Does not block. Whatever depends on the future must not block either. */
  public CompletableFuture<RaftReply> send(
      String peer, String address, RaftCall.Builder call, Duration limit) {
    RaftCall addressed = call.setPeer(peer).build();
    if (!gate.letsOut(addressed)) {
      return BoundedFutures.refused("the disk of " + node + " hangs");
    }
    if (Peer.nodeOf(peer).equals(node)) {
      return BoundedFutures.within(
          limit, peer + " did not answer", BoundedFutures.begin(workers, () -> deliver(addressed)));
    }
    return BoundedFutures.attempt(() -> send(link(address), addressed, limit, INTRODUCTIONS));
  }

  /** Answers a call from another node. */
  public CompletableFuture<RaftReply> receive(Identity caller, RaftCall call) {
    return BoundedFutures.begin(workers, () -> admit(caller, call))
        .thenApply(reply -> reply.toBuilder().setGroup(introductions.group()).build());
  }

  /**
   * Connects to the voters ahead of need, so that an election does not wait for TLS. It is also how
   * a replica that must stay out finds that out.
   */
  public void greet(PeerSet peers) {
    for (Peer peer : peers.peers()) {
      if (peer.voting() && !peer.node().equals(node) && !link(peer.address()).working()) {
        var unused = introduce(link(peer.address()), peer.id());
      }
    }
    links.forEach(
        (address, link) -> {
          if (link.idleFor().compareTo(UNUSED) > 0
              && peers.peers().stream().noneMatch(peer -> peer.address().equals(address))) {
            links.remove(address);
            link.close();
          }
        });
  }

  @Override
  public void close() {
    links.values().forEach(RaftLink::close);
    workers.shutdown();
  }

  private RaftLink link(String address) {
    return links.computeIfAbsent(
        address,
        key ->
            new RaftLink(network, Endpoint.parse(key, Endpoint.DEFAULT_PORT), timings.handshake()));
  }

  private CompletableFuture<RaftReply> send(
      RaftLink link, RaftCall call, Duration limit, int tries) {
    return exchange(link, call, limit)
        .thenCompose(
            reply -> {
              if (!reply.hasIntroduction()
                  && reply.getKindCase() != RaftReply.KindCase.KIND_NOT_SET) {
                return CompletableFuture.completedFuture(reply);
              }
              return tries == 0
                  ? BoundedFutures.refused(call.getPeer() + " knows other replicas than this node")
                  : introduce(link, call.getPeer())
                      .thenCompose(introduced -> send(link, call, limit, tries - 1));
            });
  }

  private CompletableFuture<RaftReply> introduce(RaftLink link, String peer) {
    String other = Peer.nodeOf(peer);
    RaftCall call =
        RaftCall.newBuilder().setPeer(peer).setIntroduction(introductions.storageIds()).build();
    return exchange(link, call, timings.call())
        .thenCompose(
            reply ->
                BoundedFutures.begin(
                    workers,
                    () -> {
                      introductions.requireGroup(other, reply.getGroup());
                      introductions.learn(other, reply.getIntroduction());
                      return CompletableFuture.completedFuture(reply);
                    }));
  }

  private CompletableFuture<RaftReply> exchange(RaftLink link, RaftCall call, Duration limit) {
    String other = Peer.nodeOf(call.getPeer());
    return link.send(
            call.toBuilder()
                .setGroup(introductions.group())
                .setStorageDigest(introductions.digest())
                .build(),
            limit,
            callee ->
                callee.name().equals(other)
                    ? refusalOf.apply(callee)
                    : Optional.of(
                        "another node, %s, answers at its address; check the addresses, and which folder runs there"
                            .formatted(callee.name())))
        .whenComplete(
            (reply, failure) -> {
              if (failure == null) {
                refusals.answered(other);
              } else {
                refusals.failed(other, failure);
              }
            });
  }

  private CompletableFuture<RaftReply> admit(Identity caller, RaftCall call) throws IOException {
    // Before the caller's rights, so that a node which a recovery left out is told so.
    if (call.getGroup().getGeneration() < introductions.group().getGeneration()) {
      return CompletableFuture.completedFuture(RaftReply.getDefaultInstance());
    }
    Optional<String> refusal = refusalOf.apply(caller);
    if (refusal.isPresent()) {
      refusals.refused(caller.name(), refusal.get());
      return CompletableFuture.failedFuture(
          Status.PERMISSION_DENIED.withDescription(refusal.get()).asException());
    }
    refusals.admitted(caller.name());
    introductions.requireGroup(caller.name(), call.getGroup());
    if (call.hasIntroduction()) {
      try {
        introductions.learn(caller.name(), call.getIntroduction());
      } catch (IOException e) {
        LOG.debug("the answer shows {} the same contradiction: {}", caller.name(), e.getMessage());
      }
    } else if (call.getStorageDigest() == introductions.digest()) {
      return deliver(call);
    }
    return CompletableFuture.completedFuture(
        RaftReply.newBuilder().setIntroduction(introductions.storageIds()).build());
  }

  private CompletableFuture<RaftReply> deliver(RaftCall call) throws IOException {
    RaftInbox inbox = inboxes.get(call.getPeer());
    return inbox == null
        ? BoundedFutures.refused(call.getPeer() + " is not here")
        : inbox.take(call);
  }
}
