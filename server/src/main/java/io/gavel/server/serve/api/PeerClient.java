package io.gavel.server.serve.api;

import io.gavel.channel.RedialingChannel;
import io.gavel.channel.RedialingChannel.Connection;
import io.gavel.config.Endpoint;
import io.gavel.config.Timings;
import io.gavel.internal.CheckConfigReply;
import io.gavel.internal.CheckConfigRequest;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Entry;
import io.gavel.internal.PeerGrpc;
import io.gavel.internal.Verdict;
import io.gavel.server.serve.access.RequestSizeLimit;
import io.gavel.site.NodeFolder;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.DiagnoseRequest;
import io.gavel.v1.DiagnoseResponse;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.netty.shaded.io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioSocketChannel;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * Calls other nodes. No method blocks. A future fails with a {@link
 * io.grpc.StatusRuntimeException}, and completes on the network thread, so what follows it must not
 * block either.
 */
public final class PeerClient implements AutoCloseable {
  private static final Duration INSPECT_TIMEOUT = Duration.ofSeconds(10);

  private final Supplier<ClusterConfig> settings;
  private final SslContext tls;
  private final EventLoopGroup loop = ApiTransport.loop("peer-io");
  private final Map<Endpoint, RedialingChannel> channels = new HashMap<>();
  private boolean closed;

  public PeerClient(NodeFolder folder, Supplier<ClusterConfig> settings) {
    this.settings = settings;
    tls = ApiTransport.client(folder.credentials());
  }

  /** Has a node append an entry, which it does only if it is the manager. */
  public CompletableFuture<Verdict> propose(String node, Entry entry) {
    Duration timeout = Timings.of(settings.get().getPolicy()).quorumTimeout();
    return call(node, PeerGrpc.getProposeMethod(), entry, timeout);
  }

  public CompletableFuture<DeviceReply> useDevice(
      String node, DeviceRequest request, Duration timeout) {
    return call(node, PeerGrpc.getUseDeviceMethod(), request, timeout);
  }

  CompletableFuture<DiagnoseResponse> inspect(String node) {
    return call(
        node, PeerGrpc.getInspectMethod(), DiagnoseRequest.getDefaultInstance(), INSPECT_TIMEOUT);
  }

  CompletableFuture<CheckConfigReply> checkConfig(
      String node, CheckConfigRequest request, Duration timeout) {
    return call(node, PeerGrpc.getCheckConfigMethod(), request, timeout);
  }

  @Override
  public void close() {
    synchronized (this) {
      closed = true;
      Map.copyOf(channels).values().forEach(RedialingChannel::close);
    }
    ApiTransport.stop(loop);
  }

  private <Q, R> CompletableFuture<R> call(
      String node, MethodDescriptor<Q, R> method, Q request, Duration timeout) {
    CompletableFuture<R> reply = new CompletableFuture<>();
    CallOptions options =
        CallOptions.DEFAULT.withDeadlineAfter(timeout.toNanos(), TimeUnit.NANOSECONDS);
    send(node, method, request, options, reply);
    return reply;
  }

  private <Q, R> void send(
      String node,
      MethodDescriptor<Q, R> method,
      Q request,
      CallOptions options,
      CompletableFuture<R> reply) {
    Connection connection;
    try {
      connection = connection(node);
    } catch (RuntimeException e) {
      reply.completeExceptionally(e);
      return;
    }
    boolean kept = connection.ready();
    ClientCall<Q, R> call = connection.newCall(method, options);
    call.start(
        new ClientCall.Listener<>() {
          @Override
          public void onMessage(R message) {
            reply.complete(message);
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            // A kept connection may be to a daemon that is gone, or carry a renewed certificate's
            // predecessor.
            boolean outdated =
                status.getCause() != null || status.getCode() == Status.Code.PERMISSION_DENIED;
            if (outdated || status.getCode() == Status.Code.DEADLINE_EXCEEDED) {
              connection.retire();
            }
            if (outdated && kept && !reply.isDone()) {
              send(node, method, request, options, reply);
            } else if (!reply.isDone()) {
              reply.completeExceptionally(explained(node, status).asRuntimeException(trailers));
            }
          }
        },
        new Metadata());
    call.sendMessage(request);
    call.halfClose();
    call.request(1);
  }

  /** gRPC describes a lost call by its handlers and timers, which would end up in an alarm. */
  private static Status explained(String node, Status status) {
    return status.getCause() == null && status.getCode() != Status.Code.DEADLINE_EXCEEDED
        ? status
        : status.withDescription(
            "the call to " + node + " failed: " + GrpcReplies.reason(status.asRuntimeException()));
  }

  private synchronized Connection connection(String node) {
    return settings.get().getNodesList().stream()
        .filter(each -> each.getName().equals(node) && !closed)
        .findAny()
        .map(Endpoint::api)
        .map(at -> channels.computeIfAbsent(at, key -> new RedialingChannel(() -> connect(key))))
        .flatMap(RedialingChannel::connection)
        .orElseThrow(
            () ->
                Status.UNAVAILABLE
                    .withDescription(closed ? "shutting down" : "no address known for " + node)
                    .asRuntimeException());
  }

  private ManagedChannel connect(Endpoint node) {
    NettyChannelBuilder builder =
        node.numeric()
            ? NettyChannelBuilder.forAddress(new InetSocketAddress(node.host(), node.port()))
            : NettyChannelBuilder.forAddress(node.host(), node.port());
    return builder
        .sslContext(tls)
        .eventLoopGroup(loop)
        .channelType(NioSocketChannel.class)
        .directExecutor()
        // Without a port no session is resumed, so a new connection shows the newest certificate.
        .overrideAuthority("gavel")
        .idleTimeout(365, TimeUnit.DAYS)
        .maxInboundMessageSize(RequestSizeLimit.MAX_MESSAGE_BYTES)
        .disableRetry()
        .disableServiceConfigLookUp()
        .proxyDetector(address -> null)
        .build();
  }
}
