package io.gavel.server.serve.access;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.site.Identity;
import io.grpc.Attributes;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerTransportFilter;
import io.grpc.Status;
import java.security.cert.X509Certificate;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;

/**
 * Every call passes here. It is held to {@link AccessRules} and to its quota when it begins, and to
 * {@link AccessRules} again with each reply.
 */
public final class AccessInterceptor extends ServerTransportFilter implements ServerInterceptor {
  private static final Attributes.Key<Identity> HOLDER = Attributes.Key.create("holder");
  private static final Context.Key<Caller> CALLER = Context.key("caller");

  private final Supplier<ReplicatedState> state;
  private final RoleQuotas quotas = new RoleQuotas();
  private final Set<GuardedCall<?, ?>> streams = ConcurrentHashMap.newKeySet();

  public AccessInterceptor(Supplier<ReplicatedState> state) {
    this.state = state;
  }

  /** Who made the call that this thread is handling. */
  public static Caller caller() {
    return Objects.requireNonNull(CALLER.get(), "not in a call");
  }

  /** Ends the silent streams whose callers have lost their right to them. */
  public void sweep() {
    streams.forEach(GuardedCall::stillAllowed);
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
    Identity holder = call.getAttributes().get(HOLDER);
    if (holder == null) {
      call.close(
          Status.UNAUTHENTICATED.withDescription(
              "the certificate has no role; get one from `gavel cert issue`"),
          new Metadata());
      return new ServerCall.Listener<>() {};
    }
    Caller caller = new Caller(holder, call.getMethodDescriptor().getFullMethodName());
    GuardedCall<Q, R> guarded =
        new GuardedCall<>(
            call, caller, state, quotas.of(holder.role(), call.getMethodDescriptor()));
    if (!guarded.enter()) {
      return new ServerCall.Listener<>() {};
    }
    if (!guarded.unary()) {
      streams.add(guarded);
    }
    Runnable release =
        () -> {
          streams.remove(guarded);
          guarded.leave();
        };
    Context context = Context.current().withValue(CALLER, caller);
    try {
      return guarded.guard(Contexts.interceptCall(context, guarded, headers, next), release);
    } catch (RuntimeException e) {
      release.run();
      throw e;
    }
  }
}
