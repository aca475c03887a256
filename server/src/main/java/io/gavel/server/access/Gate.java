package io.gavel.server.access;

import io.gavel.server.state.ClusterState;
import io.gavel.site.Identity;
import io.grpc.Attributes;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.ForwardingServerCall.SimpleForwardingServerCall;
import io.grpc.ForwardingServerCallListener.SimpleForwardingServerCallListener;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerTransportFilter;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.security.cert.X509Certificate;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;

/**
 * Every call passes here. It is held to {@link Access} and to its quota when it begins, and a
 * stream to {@link Access} again with each message.
 */
public final class Gate extends ServerTransportFilter implements ServerInterceptor {
  private static final Attributes.Key<Identity> HOLDER = Attributes.Key.create("holder");
  private static final Context.Key<Identity> CALLER = Context.key("caller");

  private final Supplier<ClusterState> state;
  private final Quotas quotas = new Quotas();
  private final Set<Stream<?, ?>> streams = ConcurrentHashMap.newKeySet();

  public Gate(Supplier<ClusterState> state) {
    this.state = state;
  }

  /** Who made the call that this thread is handling. */
  public static Identity caller() {
    return Objects.requireNonNull(CALLER.get(), "not in a call");
  }

  /** Ends the silent streams whose callers have lost their right to them. */
  public void sweep() {
    streams.forEach(Stream::stillAllowed);
  }

  @Override
  public Attributes transportReady(Attributes connection) {
    SSLSession session = Objects.requireNonNull(connection.get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
    try {
      Identity holder = Identity.of((X509Certificate) session.getPeerCertificates()[0]);
      return connection.toBuilder().set(HOLDER, holder).build();
    } catch (SSLPeerUnverifiedException | IllegalArgumentException e) {
      return connection; // Its calls are refused.
    }
  }

  @Override
  public <Q, R> ServerCall.Listener<Q> interceptCall(
      ServerCall<Q, R> call, Metadata headers, ServerCallHandler<Q, R> next) {
    Identity caller = call.getAttributes().get(HOLDER);
    if (caller == null) {
      return refuse(call, Status.UNAUTHENTICATED.withDescription("the certificate has no role"));
    }
    Optional<Status> denial = denial(caller, call);
    if (denial.isPresent()) {
      return refuse(call, denial.get());
    }
    Optional<Quota> quota = quotas.of(caller.role(), call.getMethodDescriptor());
    try {
      quota.ifPresent(Quota::enter);
    } catch (StatusRuntimeException e) {
      call.close(e.getStatus(), Objects.requireNonNull(e.getTrailers()));
      return new ServerCall.Listener<>() {};
    }
    Stream<Q, R> stream = new Stream<>(call, caller);
    Runnable release =
        () -> {
          streams.remove(stream);
          quota.ifPresent(Quota::leave);
        };
    boolean unary = call.getMethodDescriptor().getType() == MethodDescriptor.MethodType.UNARY;
    if (!unary) {
      streams.add(stream);
    }
    Context context = Context.current().withValue(CALLER, caller);
    try {
      return stream.guard(
          Contexts.interceptCall(context, unary ? call : stream, headers, next), release);
    } catch (RuntimeException e) {
      release.run();
      throw e;
    }
  }

  private Optional<Status> denial(Identity caller, ServerCall<?, ?> call) {
    return Access.refusal(caller, call.getMethodDescriptor().getFullMethodName(), state.get())
        .map(Status.PERMISSION_DENIED::withDescription);
  }

  private static <Q> ServerCall.Listener<Q> refuse(ServerCall<Q, ?> call, Status status) {
    call.close(status, new Metadata());
    return new ServerCall.Listener<>() {};
  }

  /** A call that the gate can end at any time, after which its handler writes into the void. */
  private final class Stream<Q, R> extends SimpleForwardingServerCall<Q, R> {
    private final Identity caller;
    private boolean closed;

    Stream(ServerCall<Q, R> call, Identity caller) {
      super(call);
      this.caller = caller;
    }

    synchronized boolean stillAllowed() {
      denial(caller, this).ifPresent(status -> close(status, new Metadata()));
      return !closed;
    }

    @Override
    public synchronized void sendHeaders(Metadata headers) {
      if (!closed) {
        super.sendHeaders(headers);
      }
    }

    @Override
    public synchronized void sendMessage(R message) {
      if (stillAllowed()) {
        super.sendMessage(message);
      }
    }

    @Override
    public synchronized void close(Status status, Metadata trailers) {
      if (!closed) {
        closed = true;
        super.close(status, trailers);
      }
    }

    ServerCall.Listener<Q> guard(ServerCall.Listener<Q> handler, Runnable release) {
      return new SimpleForwardingServerCallListener<>(handler) {
        @Override
        public void onHalfClose() {
          if (stillAllowed()) {
            super.onHalfClose();
          }
        }

        @Override
        public void onCancel() {
          release.run();
          super.onCancel();
        }

        @Override
        public void onComplete() {
          release.run();
          super.onComplete();
        }
      };
    }
  }
}
