package io.gavel.client;

import io.gavel.config.Endpoint;
import io.gavel.site.Credentials;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.netty.shaded.io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.MultiThreadIoEventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.nio.NioIoHandler;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioSocketChannel;
import io.grpc.netty.shaded.io.netty.handler.ssl.ApplicationProtocolConfig;
import io.grpc.netty.shaded.io.netty.handler.ssl.ClientAuth;
import io.grpc.netty.shaded.io.netty.handler.ssl.IdentityCipherSuiteFilter;
import io.grpc.netty.shaded.io.netty.handler.ssl.JdkSslContext;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import io.grpc.netty.shaded.io.netty.util.concurrent.DefaultThreadFactory;
import java.net.InetSocketAddress;
import java.util.Optional;
import java.util.concurrent.TimeUnit;

/** Makes channels that share one thread. Java's own TLS and NIO spare loading native libraries. */
final class ClientTransport implements AutoCloseable {
  private static final int MAX_REPLY_BYTES = 64 << 20;

  private final EventLoopGroup loop =
      new MultiThreadIoEventLoopGroup(
          1, new DefaultThreadFactory("gavel-client", true), NioIoHandler.newFactory());
  private final SslContext tls;
  private final Credentials credentials;

  ClientTransport(Credentials credentials) {
    this.credentials = credentials;
    tls =
        new JdkSslContext(
            credentials.sslContext(),
            true,
            null,
            IdentityCipherSuiteFilter.INSTANCE,
            new ApplicationProtocolConfig(
                ApplicationProtocolConfig.Protocol.ALPN,
                ApplicationProtocolConfig.SelectorFailureBehavior.NO_ADVERTISE,
                ApplicationProtocolConfig.SelectedListenerFailureBehavior.ACCEPT,
                "h2"),
            ClientAuth.NONE,
            new String[] {"TLSv1.3"},
            false);
  }

  /** Nodes would report a certificate that is out of date only as a failed handshake. */
  static void requireInDate(Credentials credentials) {
    Optional<String> fault = credentials.outOfDate();
    if (fault.isPresent()) {
      throw new GavelException(Status.Code.UNAUTHENTICATED, fault.get());
    }
  }

  Credentials credentials() {
    return credentials;
  }

  /** Of the certificate that a new connection would show. */
  String serial() {
    return credentials.identity().serial();
  }

  ManagedChannel connect(Endpoint node) {
    // gRPC resolves a name off the calling thread. An address needs no resolver.
    NettyChannelBuilder builder =
        node.numeric()
            ? NettyChannelBuilder.forAddress(new InetSocketAddress(node.host(), node.port()))
            : NettyChannelBuilder.forAddress(node.host(), node.port());
    return builder
        // Without a port no session is resumed, which would keep an old certificate in use.
        .overrideAuthority("gavel")
        .proxyDetector(address -> null)
        .disableServiceConfigLookUp()
        .disableRetry()
        .eventLoopGroup(loop)
        .channelType(NioSocketChannel.class)
        .directExecutor()
        .sslContext(tls)
        .maxInboundMessageSize(MAX_REPLY_BYTES)
        .build();
  }

  @Override
  @SuppressWarnings("FutureReturnValueIgnored") // Its thread is a daemon; nobody needs to wait.
  public void close() {
    loop.shutdownGracefully(100, 1000, TimeUnit.MILLISECONDS);
  }
}
