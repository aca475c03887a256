package io.gavel.server.serve.access;

import io.gavel.server.runtime.TokenBucket;
import io.gavel.server.runtime.TroubleLog;
import io.grpc.netty.shaded.io.netty.channel.socket.SocketChannel;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioServerSocketChannel;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.function.Predicate;
import org.slf4j.LoggerFactory;

/**
 * Accepts connections at a bounded rate and closes the rest before they cost a handshake. When a
 * node fails, all its clients arrive at once, just as the other nodes need to be heard; so the
 * nodes' addresses have an allowance of their own.
 */
public final class RateLimitedListener extends NioServerSocketChannel {
  private static final int PER_SECOND = 100;
  private static final int AT_ONCE = 2048;

  private final Predicate<InetAddress> ofNode;
  private final Allowance nodes;
  private final Allowance others;

  public RateLimitedListener(Predicate<InetAddress> ofNode) {
    this(ofNode, AT_ONCE);
  }

  RateLimitedListener(Predicate<InetAddress> ofNode, int atOnce) {
    this.ofNode = ofNode;
    nodes = new Allowance(atOnce);
    others = new Allowance(atOnce);
  }

  @Override
  protected int doReadMessages(List<Object> accepted) throws Exception {
    if (super.doReadMessages(accepted) == 0) {
      return 0;
    }
    SocketChannel connection = (SocketChannel) accepted.get(accepted.size() - 1);
    InetSocketAddress from = connection.remoteAddress();
    if (from != null && (ofNode.test(from.getAddress()) ? nodes : others).admit(connection)) {
      return 1;
    }
    accepted.remove(accepted.size() - 1);
    connection.unsafe().closeForcibly();
    return 0;
  }

  /** Used on the server's one network thread. */
  private static final class Allowance {
    private final TokenBucket rate = new TokenBucket(PER_SECOND, System::nanoTime);
    private final TroubleLog log =
        new TroubleLog(LoggerFactory.getLogger(RateLimitedListener.class), Duration.ZERO);
    private final int atOnce;
    private int open;

    Allowance(int atOnce) {
      this.atOnce = atOnce;
    }

    @SuppressWarnings("FutureReturnValueIgnored") // It is the future that is listened to.
    boolean admit(SocketChannel connection) {
      if (open >= atOnce || !rate.take()) {
        log.met(
            "",
            "closing new API connections: a node takes %d a second and %d at once; look for a client that reconnects in a loop, or use fewer"
                .formatted(PER_SECOND, atOnce));
        return false;
      }
      log.over("", "new API connections are accepted again");
      open++;
      connection.closeFuture().addListener(closed -> open--);
      return true;
    }
  }
}
