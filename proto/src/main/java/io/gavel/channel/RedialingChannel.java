package io.gavel.channel;

import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ConnectivityState;
import io.grpc.Context;
import io.grpc.ManagedChannel;
import io.grpc.MethodDescriptor;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The connection to one address. One that has failed is thrown away, so that gRPC's own back-off
 * never delays the next try. Callers drop one that their calls show to be of no use. Thread-safe.
 */
public final class RedialingChannel implements AutoCloseable {
  private final Supplier<ManagedChannel> dial;
  private @Nullable Connection current;
  private boolean closed;

  /** One dial, for as long as it lasts. */
  public final class Connection {
    private final ManagedChannel channel = dial.get();
    private final long dialedAt = System.nanoTime();

    private Connection() {}

    public boolean ready() {
      return channel.getState(false) == ConnectivityState.READY;
    }

    public Duration age() {
      return Duration.ofNanos(System.nanoTime() - dialedAt);
    }

    /**
     * The thread may be serving a gRPC call of its own. That call's deadline is not inherited,
     * since it would pass for a broken connection.
     */
    public <Q, R> ClientCall<Q, R> newCall(MethodDescriptor<Q, R> method, CallOptions options) {
      Context callers = Context.ROOT.attach();
      try {
        return channel.newCall(method, options);
      } finally {
        Context.ROOT.detach(callers);
      }
    }

    /** Fails the calls that are under way. The next call dials again. */
    public void drop() {
      forget(this);
      channel.shutdownNow();
    }

    /** Lets the calls that are under way end. The next call dials again. */
    public void retire() {
      forget(this);
      channel.shutdown();
    }
  }

  public RedialingChannel(Supplier<ManagedChannel> dial) {
    this.dial = dial;
  }

  /** The connection for the next call, or nothing once this is closed. It does not block. */
  public synchronized Optional<Connection> connection() {
    // Made idle and used again, a failed channel would go on dialling beside each later try.
    if (current != null && current.channel.getState(false) == ConnectivityState.TRANSIENT_FAILURE) {
      current.retire();
    }
    if (current == null && !closed) {
      current = new Connection();
    }
    return Optional.ofNullable(current);
  }

  /** The present connection, without dialling. */
  public synchronized Optional<Connection> peek() {
    return Optional.ofNullable(current);
  }

  @Override
  public void close() {
    synchronized (this) {
      closed = true;
    }
    peek().ifPresent(Connection::drop);
  }

  private synchronized void forget(Connection connection) {
    if (connection.equals(current)) {
      current = null;
    }
  }
}
