package io.gavel.server.serve.api;

import io.gavel.site.Credentials;
import io.grpc.netty.shaded.io.grpc.netty.GrpcSslContexts;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.MultiThreadIoEventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.nio.NioIoHandler;
import io.grpc.netty.shaded.io.netty.handler.ssl.ClientAuth;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContextBuilder;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslProvider;
import io.grpc.netty.shaded.io.netty.util.concurrent.DefaultThreadFactory;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLException;

/** The API port's threads and TLS: Java's own, with NIO on one thread. */
final class ApiTransport {
  private ApiTransport() {}

  static EventLoopGroup loop(String name) {
    return new MultiThreadIoEventLoopGroup(
        1, new DefaultThreadFactory(name, true), NioIoHandler.newFactory());
  }

  static void stop(EventLoopGroup loop) {
    loop.shutdownGracefully(0, 1, TimeUnit.SECONDS).awaitUninterruptibly(2, TimeUnit.SECONDS);
  }

  static SslContext server(Credentials own) {
    return tls(SslContextBuilder.forServer(own.keyManager()).clientAuth(ClientAuth.REQUIRE), own);
  }

  static SslContext client(Credentials own) {
    return tls(SslContextBuilder.forClient().keyManager(own.keyManager()), own);
  }

  private static SslContext tls(SslContextBuilder builder, Credentials own) {
    try {
      return GrpcSslContexts.configure(builder, SslProvider.JDK)
          .trustManager(own.trustManager())
          .protocols("TLSv1.3")
          .sessionCacheSize(16)
          .build();
    } catch (SSLException e) {
      throw new IllegalStateException("this Java cannot speak TLS 1.3", e);
    }
  }
}
