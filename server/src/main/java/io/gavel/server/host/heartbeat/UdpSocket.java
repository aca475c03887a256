package io.gavel.server.host.heartbeat;

import io.gavel.config.Endpoint;
import java.io.IOException;
import java.net.Inet6Address;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.net.UnknownHostException;
import java.nio.ByteBuffer;
import java.nio.channels.DatagramChannel;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.UnsupportedAddressTypeException;
import java.util.Arrays;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A socket that is bound to one address, and whose sends never wait. */
final class UdpSocket implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(UdpSocket.class);
  private static final int BUFFER_BYTES = 1 << 20;

  private final InetSocketAddress local;
  private final DatagramChannel channel;
  private final Selector selector;
  private @Nullable NetworkInterface port;

  UdpSocket(Endpoint endpoint) throws IOException {
    local = new InetSocketAddress(endpoint.host(), endpoint.port());
    if (local.isUnresolved()) {
      throw new UnknownHostException(endpoint.host());
    }
    channel = bind(local);
    try {
      selector = Selector.open();
      channel.register(selector, SelectionKey.OP_READ);
    } catch (IOException e) {
      channel.close();
      throw e;
    }
  }

  private static DatagramChannel bind(InetSocketAddress address) throws IOException {
    DatagramChannel channel;
    try {
      channel =
          DatagramChannel.open(
              address.getAddress() instanceof Inet6Address
                  ? StandardProtocolFamily.INET6
                  : StandardProtocolFamily.INET);
    } catch (UnsupportedOperationException e) {
      throw new IOException("this machine has no IPv6", e);
    }
    try {
      channel.setOption(StandardSocketOptions.SO_SNDBUF, BUFFER_BYTES);
      channel.setOption(StandardSocketOptions.SO_RCVBUF, BUFFER_BYTES);
      channel.configureBlocking(false);
      return channel.bind(address);
    } catch (IOException e) {
      channel.close();
      throw e;
    }
  }

  void send(byte[] message, InetSocketAddress to) {
    try {
      if (channel.send(ByteBuffer.wrap(message), to) == 0) {
        // Datagrams for dead neighbours wait for ARP in this socket's buffer. They must not
        // silence the living.
        try (DatagramChannel spare = bind(new InetSocketAddress(local.getAddress(), 0))) {
          spare.send(ByteBuffer.wrap(message), to);
        }
      }
    } catch (IOException | UnsupportedAddressTypeException e) {
      LOG.debug("a heartbeat for {} was not sent: {}", to, e.toString());
    }
  }

  /** Passes on each datagram with its source, until the socket is closed. */
  void receive(BiConsumer<byte[], InetSocketAddress> receiver) throws IOException {
    // One byte more than a message may have, so that an overlong one is seen to be so.
    ByteBuffer buffer = ByteBuffer.allocate(HeartbeatCodec.MAX_BYTES + 1);
    try (selector) {
      while (channel.isOpen()) {
        if (channel.receive(buffer.clear()) instanceof InetSocketAddress source) {
          receiver.accept(Arrays.copyOf(buffer.array(), buffer.position()), source);
        } else {
          selector.select(ready -> {});
        }
      }
    }
  }

  /** What the network interface says is wrong, or nothing. For one thread. */
  String cableFault() throws IOException {
    if (port == null || !port.isUp()) {
      // The address may have moved to another interface.
      port = NetworkInterface.getByInetAddress(local.getAddress());
    }
    return port == null || port.isUp() ? "" : port.getName() + " is down or has no carrier";
  }

  @Override
  public void close() {
    try {
      channel.close();
      // The port is free only once the selector has let go of the channel.
      selector.close();
    } catch (IOException e) {
      LOG.debug("cannot close {}: {}", local, e.toString());
    }
  }
}
