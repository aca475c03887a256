package io.gavel.server.log.transport;

import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.config.Endpoint;
import io.gavel.internal.RaftCall;
import io.gavel.internal.RaftReply;
import io.gavel.server.log.replica.LoopbackGroup;
import io.gavel.server.runtime.Threads;
import io.gavel.site.Credentials;
import io.grpc.Context;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.SocketTimeoutException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeoutException;
import javax.net.ssl.SSLSocket;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RaftLinkTest {
  @TempDir Path dir;

  private final List<Socket> sockets = new CopyOnWriteArrayList<>();
  private volatile int silenced;

  @Test
  void aCallersDeadlineCostsNothingAndAHalfOpenConnectionOneCall() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1);
        RaftSockets network =
            new RaftSockets(
                group.node(1).folder.credentials(), new RaftTimings(Duration.ofSeconds(10)));
        ServerSocket relay = new ServerSocket(0, 10, InetAddress.getLoopbackAddress())) {
      Endpoint address = Endpoint.parse(group.node(1).voter().address(), 0);
      network.listen(
          address,
          (caller, call) ->
              CompletableFuture.completedFuture(RaftReply.newBuilder().setReadIndex(7).build()));
      Threads.daemon("relay", () -> relay(relay, address)).start();
      Endpoint relayed =
          new Endpoint(relay.getInetAddress().getHostAddress(), relay.getLocalPort());
      try (RaftLink link = new RaftLink(network, relayed, Duration.ofHours(1))) {
        assertThat(call(link, Duration.ofMinutes(1))).isEqualTo(7);
        soon().until(link::working);

        try (Context.CancellableContext operators = Context.current().withCancellation()) {
          operators.cancel(new TimeoutException());
          assertThat(operators.call(() -> call(link, Duration.ofMinutes(1)))).isEqualTo(7);
        }
        assertThat(sockets).as("both ends of the one connection").hasSize(2);

        silenced = sockets.size();

        assertThatThrownBy(() -> call(link, Duration.ofMillis(100)))
            .hasMessageContaining("DEADLINE_EXCEEDED");
        assertThat(call(link, Duration.ofMinutes(1))).isEqualTo(7);
      }
    } finally {
      for (Socket socket : sockets) {
        socket.close();
      }
    }
  }

  @Test
  void aConnectionThatFallsSilentRightAfterTlsIsDialledAgain() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1)) {
      Credentials credentials = group.node(1).folder.credentials();
      try (RaftSockets network =
              new RaftSockets(credentials, new RaftTimings(Duration.ofSeconds(10)));
          ServerSocket mute =
              credentials
                  .sslContext()
                  .getServerSocketFactory()
                  .createServerSocket(0, 10, InetAddress.getLoopbackAddress());
          RaftLink link =
              new RaftLink(
                  network,
                  new Endpoint(mute.getInetAddress().getHostAddress(), mute.getLocalPort()),
                  Duration.ZERO)) {
        mute.setSoTimeout(60_000);
        link.send(RaftCall.getDefaultInstance(), Duration.ofMinutes(1), callee -> Optional.empty())
            .cancel(false);
        try (SSLSocket first = (SSLSocket) mute.accept()) {
          first.setHandshakeApplicationProtocolSelector((socket, offered) -> "h2");
          first.startHandshake();

          assertThatThrownBy(() -> call(link, Duration.ofMillis(100)))
              .hasMessageContaining("DEADLINE_EXCEEDED");
          link.send(
                  RaftCall.getDefaultInstance(), Duration.ofMinutes(1), callee -> Optional.empty())
              .cancel(false);

          try (Socket second = mute.accept()) {
            assertThat(second.isConnected()).isTrue();
          }
        }
      }
    }
  }

  @Test
  void aPeerThatComesBackIsDialledOnce() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1);
        RaftSockets network =
            new RaftSockets(
                group.node(1).folder.credentials(), new RaftTimings(Duration.ofSeconds(10)))) {
      Endpoint address = Endpoint.parse(group.node(1).voter().address(), 0);
      try (RaftLink link = new RaftLink(network, address, Duration.ofHours(1))) {
        for (int i = 0; i < 10; i++) {
          assertThatThrownBy(() -> call(link, Duration.ofMinutes(1)))
              .hasMessageContaining("UNAVAILABLE");
        }
        try (ServerSocket back =
            new ServerSocket(address.port(), 20, InetAddress.getByName(address.host()))) {
          link.send(
                  RaftCall.getDefaultInstance(), Duration.ofMinutes(1), callee -> Optional.empty())
              .cancel(false);
          back.setSoTimeout(60_000);
          try (Socket first = back.accept()) {
            assertThat(first.isConnected()).isTrue();
            // Past gRPC's first back-off, after which a forgotten attempt would dial again.
            back.setSoTimeout(1500);
            assertThatThrownBy(back::accept).isInstanceOf(SocketTimeoutException.class);
          }
        }
      }
    }
  }

  private static long call(RaftLink link, Duration limit) throws Exception {
    return link.send(RaftCall.getDefaultInstance(), limit, callee -> Optional.empty())
        .get()
        .getReadIndex();
  }

  private void relay(ServerSocket relay, Endpoint to) {
    try {
      while (true) {
        Socket near = relay.accept();
        Socket far = new Socket(to.host(), to.port());
        sockets.addAll(List.of(near, far));
        Threads.daemon("relay", () -> pass(near, far)).start();
        Threads.daemon("relay", () -> pass(far, near)).start();
      }
    } catch (IOException e) {
      // The test is over.
    }
  }

  /** A silenced connection swallows everything and stays open, as if the machine had lost power. */
  private void pass(Socket from, Socket to) {
    byte[] buffer = new byte[4096];
    try {
      InputStream in = from.getInputStream();
      for (int count = in.read(buffer); count > 0; count = in.read(buffer)) {
        if (sockets.indexOf(from) >= silenced) {
          to.getOutputStream().write(buffer, 0, count);
        }
      }
    } catch (IOException e) {
      // The test is over.
    }
  }
}
