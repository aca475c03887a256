package io.gavel.client;

import com.google.protobuf.Empty;
import io.gavel.channel.RedialingChannel;
import io.gavel.channel.RedialingChannel.Connection;
import io.gavel.config.Endpoint;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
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

/** Calls one node, and drops a connection that is silent or has an outdated certificate. */
final class NodeLink {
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

  private final ClientTransport transport;
  private final Endpoint endpoint;
  private final AtomicLong lastPing = new AtomicLong(System.nanoTime());
  private final RedialingChannel channel = new RedialingChannel(this::dial);
  private String serialWhenDialed = "";
  private volatile @Nullable Connection heardOn;

  NodeLink(ClientTransport transport, Endpoint endpoint) {
    this.transport = transport;
    this.endpoint = endpoint;
  }

  Endpoint endpoint() {
    return endpoint;
  }

  /** Whether the present connection has carried a reply, so that its handshake is over. */
  boolean wasHeard() {
    return channel.peek().filter(present -> present.equals(heardOn)).isPresent();
  }

  /**
   * Sends the requests and asks for the first reply. The callbacks run on the transport's thread.
   */
  <Q, R> ClientCall<Q, R> start(
      MethodDescriptor<Q, R> method,
      List<Q> requests,
      @Nullable Deadline deadline,
      Consumer<R> reply,
      Consumer<CallOutcome> end) {
    Connection used;
    String serial;
    synchronized (this) {
      used =
          channel
              .connection()
              .orElseThrow(() -> new GavelException(Status.Code.CANCELLED, "the client is closed"));
      serial = serialWhenDialed;
    }
    ClientCall<Q, R> call = used.newCall(method, CallOptions.DEFAULT.withDeadline(deadline));
    call.start(
        new ClientCall.Listener<>() {
          @Override
          public void onMessage(R message) {
            heardOn = used;
            reply.accept(message);
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            boolean renewed =
                status.getCode() == Status.Code.PERMISSION_DENIED
                    && !serial.equals(transport.serial());
            CallOutcome outcome = new CallOutcome(renewed ? RENEWED : status, trailers);
            if (renewed
                || outcome.connectionFailed()
                || (method.equals(PING) && status.getCode() == Status.Code.DEADLINE_EXCEEDED)) {
              used.drop();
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
    channel.close();
  }

  private ManagedChannel dial() {
    serialWhenDialed = transport.serial();
    return transport.connect(endpoint);
  }
}
