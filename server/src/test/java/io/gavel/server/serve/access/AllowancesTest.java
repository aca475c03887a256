package io.gavel.server.serve.access;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.gavel.server.runtime.TokenBucket;
import io.grpc.Server;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.MultiThreadIoEventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.nio.NioIoHandler;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(120)
class AllowancesTest {
  @Test
  void aRateRefillsWithTimeAndSavesNoMoreThanASecondsWorth() {
    AtomicLong now = new AtomicLong(Long.MAX_VALUE - 5);
    TokenBucket rate = new TokenBucket(10, now::get);
    assertThat(taken(rate)).isEqualTo(10);
    now.addAndGet(Duration.ofMillis(350).toNanos());
    assertThat(taken(rate)).isEqualTo(3);
    now.addAndGet(Duration.ofDays(1).toNanos());
    assertThat(taken(rate)).isEqualTo(10);
  }

  @Test
  void aQuotaOfStreamsHasRoomAgainWhenOneEnds() {
    Quota quota = new Quota("streams", 1000, 1, false);
    quota.enter();
    assertThatThrownBy(quota::enter)
        .hasMessageContaining("RESOURCE_EXHAUSTED")
        .hasMessageContaining("close some");
    quota.leave(0);
    quota.enter();
  }

  @Test
  void connectionsPastTheLimitAreClosedWhileANodeStillGetsIn() throws Exception {
    InetAddress other = InetAddress.getLoopbackAddress();
    InetAddress node = InetAddress.getByAddress(new byte[] {127, 0, 0, 2});
    EventLoopGroup loop = new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory());
    Server server =
        NettyServerBuilder.forAddress(new InetSocketAddress(other, 0))
            .bossEventLoopGroup(loop)
            .workerEventLoopGroup(loop)
            .channelFactory(() -> new RateLimitedListener(node::equals, 1))
            .build()
            .start();
    try {
      try (Socket first = new Socket(other, server.getPort())) {
        assertThat(first.getInputStream().read()).isNotNegative();
        assertThat(greeted(server, other)).isFalse();
        assertThat(greeted(server, node)).isTrue();
      }
      await().atMost(Duration.ofMinutes(1)).until(() -> greeted(server, other));
    } finally {
      server.shutdownNow().awaitTermination();
      loop.shutdownGracefully(0, 1, TimeUnit.SECONDS).get();
    }
  }

  private static boolean greeted(Server server, InetAddress from) throws IOException {
    try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), server.getPort(), from, 0)) {
      return socket.getInputStream().read() >= 0;
    }
  }

  private static long taken(TokenBucket rate) {
    return IntStream.range(0, 100).filter(i -> rate.take()).count();
  }
}
