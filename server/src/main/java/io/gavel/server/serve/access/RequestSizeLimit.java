package io.gavel.server.serve.access;

import io.grpc.Metadata;
import io.grpc.ServerStreamTracer;
import io.grpc.Status;

/**
 * Cuts off a large request to a method that anyone may call. gRPC has one limit for a whole server,
 * and that must let a configuration through.
 */
public final class RequestSizeLimit extends ServerStreamTracer.Factory {
  /** For changes, and for what nodes send each other. */
  public static final int MAX_MESSAGE_BYTES = 8 << 20;

  private static final int MAX_READ_BYTES = 16 << 10;

  @Override
  public ServerStreamTracer newServerStreamTracer(String method, Metadata headers) {
    boolean exempt = AccessRules.needsAdmin(method) || AccessRules.betweenNodes(method);
    return exempt ? new ServerStreamTracer() {} : new Counter();
  }

  private static final class Counter extends ServerStreamTracer {
    private long bytes;

    @Override
    public void inboundMessage(int sequence) {
      bytes = 0;
    }

    @Override
    public void inboundWireSize(long more) {
      bytes += more;
      if (bytes > MAX_READ_BYTES) {
        throw Status.RESOURCE_EXHAUSTED
            .withDescription("a read's request may have at most 16 KiB")
            .asRuntimeException();
      }
    }
  }
}
