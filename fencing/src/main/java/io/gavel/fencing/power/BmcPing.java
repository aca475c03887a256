package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.DatagramChannel;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * Times a BMC's answer to Get Channel Authentication Capabilities, which needs no session. ipmitool
 * cannot both repeat that request and accept a late answer, and so cannot tell slow from dead.
 */
final class BmcPing implements Closeable {
  /** What the BMC did. */
  sealed interface Result {}

  record Answered(Duration latency) implements Result {}

  record Silent() implements Result {}

  /** The name is unknown, or the network refused the request. ipmitool will find that out too. */
  record NotSent() implements Result {}

  /** RMCP and IPMI 1.5 headers, then the request, with its sequence and last checksum left zero. */
  private static final String REQUEST = "0600ff07" + "00000000000000000009" + "2018c88100388e0300";

  private static final int CHECKSUM_FROM = 17;
  private static final int SEQUENCE_AT = 18;
  private static final int MAX_REQUESTS = 63;
  private static final int MAX_ADDRESSES = 4;

  /** Gaps grow to this many seconds, so that a BMC that takes its time gets no long backlog. */
  private static final int LONGEST_GAP = 3;

  private static final long POLL_MILLIS = 20;

  private final Selector selector;
  private final List<DatagramChannel> channels = new ArrayList<>();
  private final List<Long> sentAt = new ArrayList<>();

  private BmcPing() throws IOException {
    selector = Selector.open();
  }

  /** Asks until the BMC answers or the attempt is over. */
  static Result of(BmcLogin login, DeviceAttempt attempt) {
    try (BmcPing ping = new BmcPing()) {
      for (InetAddress address : addresses(login.host())) {
        ping.connect(new InetSocketAddress(address, login.port()));
      }
      return ping.channels.isEmpty() ? new NotSent() : ping.await(attempt);
    } catch (IOException | ExecutionException | TimeoutException e) {
      return new NotSent();
    } catch (InterruptedException e) {
      attempt.cancel();
      return new Silent();
    }
  }

  /** On a thread of its own, because nothing ends a lookup that hangs. */
  private static List<InetAddress> addresses(String host)
      throws InterruptedException, ExecutionException, TimeoutException {
    FutureTask<InetAddress[]> lookup = new FutureTask<>(() -> InetAddress.getAllByName(host));
    Thread thread = new Thread(lookup, "bmc-lookup");
    thread.setDaemon(true);
    thread.start();
    return List.of(lookup.get(1, TimeUnit.SECONDS)).stream().limit(MAX_ADDRESSES).toList();
  }

  private void connect(InetSocketAddress address) throws IOException {
    DatagramChannel channel = DatagramChannel.open();
    try {
      channel.connect(address).configureBlocking(false).register(selector, SelectionKey.OP_READ);
      channels.add(channel);
    } catch (IOException | IllegalArgumentException e) {
      // Another of the name's addresses may have a route.
      channel.close();
    }
  }

  private Result await(DeviceAttempt attempt) throws IOException, InterruptedException {
    ByteBuffer reply = ByteBuffer.allocate(128);
    long sendAt = System.nanoTime();
    while (!attempt.isOver()) {
      if (System.nanoTime() - sendAt >= 0 && sentAt.size() < MAX_REQUESTS) {
        send();
        sendAt = System.nanoTime() + TimeUnit.SECONDS.toNanos(Math.min(sentAt.size(), LONGEST_GAP));
      }
      selector.select(POLL_MILLIS);
      selector.selectedKeys().clear();
      if (Thread.interrupted()) {
        throw new InterruptedException();
      }
      for (DatagramChannel channel : channels) {
        if (channel.read(reply) > 0) {
          int request = (reply.get(SEQUENCE_AT) & 0xff) >> 2;
          long sent = sentAt.get(request < sentAt.size() ? request : 0);
          return new Answered(Duration.ofNanos(System.nanoTime() - sent));
        }
      }
    }
    return new Silent();
  }

  private void send() throws IOException {
    byte[] request = HexFormat.of().parseHex(REQUEST);
    request[SEQUENCE_AT] = (byte) (sentAt.size() << 2);
    int sum = 0;
    for (int i = CHECKSUM_FROM; i < request.length; i++) {
      sum += request[i];
    }
    request[request.length - 1] = (byte) -sum;
    sentAt.add(System.nanoTime());
    for (DatagramChannel channel : channels) {
      channel.write(ByteBuffer.wrap(request));
    }
  }

  @Override
  public void close() throws IOException {
    try (selector) {
      for (DatagramChannel channel : channels) {
        channel.close();
      }
    }
  }
}
