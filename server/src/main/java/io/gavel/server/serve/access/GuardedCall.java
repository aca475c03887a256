package io.gavel.server.serve.access;

import com.google.protobuf.MessageLite;
import io.gavel.server.core.state.ReplicatedState;
import io.grpc.ForwardingServerCall.SimpleForwardingServerCall;
import io.grpc.ForwardingServerCallListener.SimpleForwardingServerCallListener;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** A call that can be ended from any thread, after which its handler writes into the void. */
final class GuardedCall<Q, R> extends SimpleForwardingServerCall<Q, R> {
  private final Caller caller;
  private final Supplier<ReplicatedState> state;
  private final Optional<Quota> quota;
  private int heldBytes;
  private boolean closed;

  GuardedCall(
      ServerCall<Q, R> call,
      Caller caller,
      Supplier<ReplicatedState> state,
      Optional<Quota> quota) {
    super(call);
    this.caller = caller;
    this.state = state;
    this.quota = quota;
  }

  boolean unary() {
    return getMethodDescriptor().getType() == MethodDescriptor.MethodType.UNARY;
  }

  /** Ends the call unless it is allowed and has a place in its quota. */
  synchronized boolean enter() {
    return stillAllowed() && within(Quota::enter);
  }

  synchronized void leave() {
    closed = true;
    quota.ifPresent(taken -> taken.leave(heldBytes));
  }

  /** Ends the call if its caller has lost the right to it. */
  synchronized boolean stillAllowed() {
    caller.denial(state.get()).ifPresent(status -> close(status, new Metadata()));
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
    // A change that was made is reported, even if it revoked its own caller.
    boolean change = unary() && AccessRules.needsAdmin(caller.method());
    if ((change ? !closed : stillAllowed()) && (!unary() || hold((MessageLite) message))) {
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

  /** The handler, which does not see the end of a request that is no longer allowed. */
  ServerCall.Listener<Q> guard(ServerCall.Listener<Q> handler, Runnable ended) {
    return new SimpleForwardingServerCallListener<>(handler) {
      @Override
      public void onHalfClose() {
        if (stillAllowed()) {
          super.onHalfClose();
        }
      }

      @Override
      public void onCancel() {
        ended.run();
        super.onCancel();
      }

      @Override
      public void onComplete() {
        ended.run();
        super.onComplete();
      }
    };
  }

  private boolean hold(MessageLite reply) {
    return within(
        taken -> {
          taken.hold(reply.getSerializedSize());
          heldBytes = reply.getSerializedSize();
        });
  }

  private boolean within(Consumer<Quota> claim) {
    try {
      quota.ifPresent(claim);
      return true;
    } catch (StatusRuntimeException e) {
      close(e.getStatus(), Objects.requireNonNull(e.getTrailers()));
      return false;
    }
  }
}
