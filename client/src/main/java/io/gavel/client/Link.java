package io.gavel.client;

import com.google.protobuf.Empty;
import io.gavel.config.Endpoint;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ConnectivityState;
import io.grpc.Context;
import io.grpc.Deadline;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.protobuf.ProtoUtils;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The connection to one node. A failed connection is thrown away, so that gRPC's own back-off never
 * delays the next try.
 */
final class Link {
  /** How long a caller waits in silence before the node is asked whether it is there. */
  static final Duration QUIET = Duration.ofSeconds(1);

  private static final Duration PING_TIMEOUT = Duration.ofSeconds(2);

  private static final Status RENEWED =
      Status.UNAVAILABLE.withDescription(
          "the connection was made before the certificate was renewed");

  // Any reply will do, so the health service's own messages are not needed.
  private static final MethodDescriptor<Empty, Empty> PING =
      MethodDescriptor.newBuilder(
              ProtoUtils.marshaller(Empty.getDefaultInstance()),
              ProtoUtils.marshaller(Empty.getDefaultInstance()))
          .setType(MethodDescriptor.MethodType.UNARY)
          .setFullMethodName("grpc.health.v1.Health/Check")
          .build();

  private record Connection(ManagedChannel channel, String serial) {}

  private final Transport transport;
  private final Endpoint endpoint;
  private final AtomicLong lastPing = new AtomicLong(System.nanoTime());
  private @Nullable Connection connection;
  private boolean closed;
  private volatile boolean heard;

  Link(Transport transport, Endpoint endpoint) {
    this.transport = transport;
    this.endpoint = endpoint;
  }

  Endpoint endpoint() {
    return endpoint;
  }

  /** Whether the present connection has carried a reply, so that its handshake is over. */
  boolean wasHeard() {
    return heard;
  }

  /**
   * Sends the requests and asks for the first reply. The callbacks run on the transport's thread.
   */
  <Q, R> ClientCall<Q, R> start(
      MethodDescriptor<Q, R> method,
      List<Q> requests,
      @Nullable Deadline deadline,
      Consumer<R> reply,
      Consumer<Outcome> end) {
    Connection used = connection();
    ClientCall<Q, R> call;
    // The application may be in a gRPC handler, whose deadline would pass for a broken connection.
    Context callers = Context.ROOT.attach();
    try {
      call = used.channel().newCall(method, CallOptions.DEFAULT.withDeadline(deadline));
    } finally {
      Context.ROOT.detach(callers);
    }
    call.start(
        new ClientCall.Listener<>() {
          @Override
          public void onMessage(R message) {
            heard = true;
            reply.accept(message);
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            boolean renewed =
                status.getCode() == Status.Code.PERMISSION_DENIED
                    && !used.serial().equals(transport.serial());
            Outcome outcome = new Outcome(renewed ? RENEWED : status, trailers);
            if (renewed
                || outcome.connectionFailed()
                || (method.equals(PING) && status.getCode() == Status.Code.DEADLINE_EXCEEDED)) {
              drop(used);
            }
            end.accept(outcome);
          }
        },
        new Metadata());
    requests.forEach(call::sendMessage);
    call.halfClose();
    call.request(1);
    return call;
  }

  /**
   * Fails every call on this link unless the node answers soon. A frozen or powered-off node closes
   * no connection, and gRPC's keep-alive cannot be set below ten seconds.
   */
  void ping() {
    long last = lastPing.get();
    long now = System.nanoTime();
    if (now - last >= QUIET.toNanos() && lastPing.compareAndSet(last, now)) {
      Deadline deadline = Deadline.after(PING_TIMEOUT.toNanos(), TimeUnit.NANOSECONDS);
      start(PING, List.of(Empty.getDefaultInstance()), deadline, reply -> {}, end -> {});
    }
  }

  void close() {
    Connection open;
    synchronized (this) {
      closed = true;
      open = connection;
    }
    if (open != null) {
      drop(open);
    }
  }

  private synchronized Connection connection() {
    if (closed) {
      throw new GavelException(Status.Code.CANCELLED, "the client is closed");
    }
    if (connection != null
        && connection.channel().getState(false) == ConnectivityState.TRANSIENT_FAILURE) {
      connection.channel().shutdown();
      connection = null;
      heard = false;
    }
    if (connection == null) {
      connection = new Connection(transport.connect(endpoint), transport.serial());
    }
    return connection;
  }

  private void drop(Connection failed) {
    synchronized (this) {
      if (failed.equals(connection)) {
        connection = null;
        heard = false;
      }
    }
    failed.channel().shutdownNow();
  }
}
