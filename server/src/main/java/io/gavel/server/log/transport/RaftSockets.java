package io.gavel.server.log.transport;

import io.gavel.config.Endpoint;
import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.internal.ReplicationGrpc;
import io.gavel.server.log.store.LogSegment;
import io.gavel.server.runtime.ListenException;
import io.gavel.server.runtime.Threads;
import io.gavel.site.Credentials;
import io.gavel.site.Identity;
import io.grpc.Attributes;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Server;
import io.grpc.ServerCall;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServerTransportFilter;
import io.grpc.Status;
import io.grpc.netty.shaded.io.grpc.netty.GrpcSslContexts;
import io.grpc.netty.shaded.io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.netty.shaded.io.netty.channel.ChannelOption;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.MultiThreadIoEventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.nio.NioIoHandler;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioServerSocketChannel;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioSocketChannel;
import io.grpc.netty.shaded.io.netty.handler.ssl.ClientAuth;
import io.grpc.netty.shaded.io.netty.handler.ssl.OpenSslSessionContext;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContextBuilder;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.BiFunction;
import javax.net.ssl.SSLException;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import org.jspecify.annotations.Nullable;

/**
 * The sockets of the Raft ports, with mutual TLS. They have threads of their own, so that a flood
 * on the API cannot delay a heartbeat.
 */
public final class RaftSockets implements AutoCloseable {
  private static final int MAX_MESSAGE = LogSegment.MAX_FRAMED_BYTES + (1 << 20);
  private static final Attributes.Key<Identity> CALLER = Attributes.Key.create("caller");

  private final Credentials credentials;
  private final RaftTimings timings;
  private final SslContext clientTls;
  private final EventLoopGroup loops =
      new MultiThreadIoEventLoopGroup(2, Threads.daemons("raft-net"), NioIoHandler.newFactory());
  private final List<Server> servers = new CopyOnWriteArrayList<>();

  public RaftSockets(Credentials credentials, RaftTimings timings) {
    this.credentials = credentials;
    this.timings = timings;
    this.clientTls = tls(SslContextBuilder.forClient().keyManager(credentials.keyManager()));
    // A resumed session would keep an old certificate in use.
    if (clientTls.sessionContext() instanceof OpenSslSessionContext sessions) {
      sessions.setSessionCacheEnabled(false);
    }
  }

  /** Passes on the calls of nodes, and no others. The handler must not block. */
  public void listen(
      Endpoint address, BiFunction<Identity, RaftCall, CompletableFuture<RaftReply>> handler)
      throws IOException {
    Server server =
        NettyServerBuilder.forAddress(new InetSocketAddress(address.host(), address.port()))
            .sslContext(
                tls(
                    SslContextBuilder.forServer(credentials.keyManager())
                        .clientAuth(ClientAuth.REQUIRE)))
            .channelType(NioServerSocketChannel.class)
            .bossEventLoopGroup(loops)
            .workerEventLoopGroup(loops)
            .directExecutor()
            .maxInboundMessageSize(MAX_MESSAGE)
            // Small and fixed, since a heartbeat waits behind all that a large entry has in flight.
            .flowControlWindow(256 << 10)
            .maxConcurrentCallsPerConnection(32)
            // Clears away the connections of machines that lost power.
            .keepAliveTime(1, TimeUnit.MINUTES)
            .addTransportFilter(new Identifier())
            .addService(
                ServerServiceDefinition.builder(ReplicationGrpc.SERVICE_NAME)
                    .addMethod(
                        ReplicationGrpc.getCallMethod(), (call, headers) -> accept(call, handler))
                    .build())
            .build();
    try {
      servers.add(server.start());
    } catch (IOException e) {
      throw ListenException.of(address, "Raft", e);
    }
  }

  ManagedChannel dial(Endpoint address) {
    return NettyChannelBuilder.forAddress(address.host(), address.port())
        .sslContext(clientTls)
        // Java's own TLS resumes no session if there is no port.
        .overrideAuthority("gavel")
        .channelType(NioSocketChannel.class)
        .eventLoopGroup(loops)
        .directExecutor()
        .withOption(ChannelOption.CONNECT_TIMEOUT_MILLIS, (int) timings.connect().toMillis())
        .maxInboundMessageSize(1 << 20)
        .idleTimeout(365, TimeUnit.DAYS)
        .proxyDetector(target -> null)
        .disableServiceConfigLookUp()
        .disableRetry()
        .build();
  }

  /** Who is at the other end, if that is a node. */
  static Optional<Identity> nodeOf(@Nullable SSLSession session) {
    try {
      return session == null
          ? Optional.empty()
          : Optional.of(Identity.of((X509Certificate) session.getPeerCertificates()[0]))
              .filter(identity -> identity.role() == Identity.Role.NODE);
    } catch (SSLPeerUnverifiedException | IllegalArgumentException e) {
      return Optional.empty();
    }
  }

  @Override
  public void close() {
    servers.forEach(Server::shutdownNow);
    loops.shutdownGracefully(0, 1, TimeUnit.SECONDS).awaitUninterruptibly(2, TimeUnit.SECONDS);
  }

  /** gRPC takes its own BoringSSL where that loads, and otherwise Java's TLS. */
  private SslContext tls(SslContextBuilder builder) {
    try {
      return GrpcSslContexts.configure(builder)
          .trustManager(credentials.trustManager())
          .protocols("TLSv1.3")
          .build();
    } catch (SSLException e) {
      throw new IllegalStateException("this Java cannot speak TLS 1.3", e);
    }
  }

  private static ServerCall.Listener<RaftCall> accept(
      ServerCall<RaftCall, RaftReply> call,
      BiFunction<Identity, RaftCall, CompletableFuture<RaftReply>> handler) {
    Identity caller = call.getAttributes().get(CALLER);
    if (caller == null) {
      call.close(
          Status.PERMISSION_DENIED.withDescription("only nodes may use the Raft ports"),
          new Metadata());
      return new ServerCall.Listener<>() {};
    }
    call.request(1);
    return new ServerCall.Listener<>() {
      @Override
      public void onMessage(RaftCall message) {
        var unused = handler.apply(caller, message).whenComplete(this::answer);
      }

      private void answer(RaftReply reply, @Nullable Throwable failure) {
        Status status = failure == null ? Status.OK : Status.fromThrowable(failure);
        if (failure == null) {
          call.sendHeaders(new Metadata());
          call.sendMessage(reply);
        } else if (status.getCode() == Status.Code.UNKNOWN) {
          status = Status.ABORTED.withDescription(Threads.cause(failure).getMessage());
        }
        call.close(status, new Metadata());
      }
    };
  }

  /** Reads the certificate once for each connection. */
  private static final class Identifier extends ServerTransportFilter {
    @Override
    public Attributes transportReady(Attributes transport) {
      return nodeOf(transport.get(Grpc.TRANSPORT_ATTR_SSL_SESSION))
          .map(node -> transport.toBuilder().set(CALLER, node).build())
          .orElse(transport);
    }
  }
}
