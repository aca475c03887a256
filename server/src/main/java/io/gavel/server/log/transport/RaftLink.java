package io.gavel.server.log.transport;

import io.gavel.channel.RedialingChannel;
import io.gavel.channel.RedialingChannel.Connection;
import io.gavel.config.Endpoint;
import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.internal.ReplicationGrpc;
import io.gavel.site.Identity;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.Status;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import javax.net.ssl.SSLSession;
import org.jspecify.annotations.Nullable;

/**
 * The connection to one Raft port. It never backs off: its callers keep a steady pace. A machine
 * that loses power closes nothing, so a connection on which a call times out in silence is dropped.
 */
final class RaftLink implements AutoCloseable {
  private static final Duration REDIAL_WHEN_REFUSED = Duration.ofSeconds(2);

  private record Callee(@Nullable SSLSession session, Optional<Identity> node) {}

  private final RedialingChannel channel;
  private final Duration handshake;
  private volatile long heardAt = System.nanoTime();
  private volatile long usedAt = System.nanoTime();
  private volatile boolean working;
  private volatile Callee callee = new Callee(null, Optional.empty());

  /** A new connection has {@code handshake} to become ready, however soon its calls give up. */
  RaftLink(RaftSockets network, Endpoint address, Duration handshake) {
    this.handshake = handshake;
    this.channel = new RedialingChannel(() -> network.dial(address));
  }

  /** Completes on a network thread. Only a reply from a node with no objection counts. */
  CompletableFuture<RaftReply> send(
      RaftCall request, Duration limit, Function<Identity, Optional<String>> objection) {
    Connection used = channel.connection().orElse(null);
    if (used == null) {
      return BoundedFutures.refused("the replica is closed");
    }
    long sentAt = System.nanoTime();
    usedAt = sentAt;
    CompletableFuture<RaftReply> result = new CompletableFuture<>();
    ClientCall<RaftCall, RaftReply> call =
        used.newCall(
            ReplicationGrpc.getCallMethod(),
            CallOptions.DEFAULT.withDeadlineAfter(limit.toNanos(), TimeUnit.NANOSECONDS));
    call.start(
        new ClientCall.Listener<>() {
          private String distrusted = "what answers there is no node; check the address";

          @Override
          public void onMessage(RaftReply reply) {
            heardAt = System.nanoTime();
            SSLSession session = call.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION);
            Optional<String> against =
                nodeOf(session).map(objection).orElse(Optional.of(distrusted));
            if (against.isPresent()) {
              distrusted = against.get();
            } else {
              working = true;
              result.complete(reply);
            }
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            if (!result.isDone()) {
              Status failure =
                  status.isOk() ? Status.UNAUTHENTICATED.withDescription(distrusted) : status;
              failed(used, failure.getCode(), sentAt);
              result.completeExceptionally(failure.asException());
            }
          }
        },
        new Metadata());
    call.request(1);
    call.sendMessage(request);
    call.halfClose();
    return result;
  }

  /** Whether it is connected, and its last call was answered. */
  boolean working() {
    return working && channel.peek().filter(Connection::ready).isPresent();
  }

  Duration idleFor() {
    return Duration.ofNanos(System.nanoTime() - usedAt);
  }

  @Override
  public void close() {
    channel.close();
  }

  private Optional<Identity> nodeOf(@Nullable SSLSession session) {
    Callee known = callee;
    if (known.session() != session) {
      known = new Callee(session, RaftSockets.nodeOf(session));
      callee = known;
    }
    return known.node();
  }

  private void failed(Connection used, Status.Code code, long sentAt) {
    working = false;
    // After TLS, gRPC waits for the server's first frame for ever.
    boolean halfOpen =
        code == Status.Code.DEADLINE_EXCEEDED
            && heardAt - sentAt < 0
            && (used.ready() || used.age().compareTo(handshake) > 0);
    // Either side may have a renewed certificate, which only a new handshake would show.
    boolean refused =
        (code == Status.Code.PERMISSION_DENIED || code == Status.Code.UNAUTHENTICATED)
            && used.age().compareTo(REDIAL_WHEN_REFUSED) > 0;
    if (halfOpen || refused) {
      used.drop();
    }
  }
}
