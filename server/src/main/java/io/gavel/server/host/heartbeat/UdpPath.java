package io.gavel.server.host.heartbeat;

import io.gavel.config.Endpoint;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.runtime.ListenException;
import io.gavel.server.runtime.Threads;
import io.gavel.site.SiteException;
import io.gavel.site.SystemFault;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.ClosedSelectorException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** A path over UDP, with one thread that receives and one for names, binding and the cable. */
final class UdpPath implements HeartbeatPath {
  private static final Duration ROUND = Duration.ofSeconds(1);

  private final String path;
  private final Endpoint own;
  private final HeartbeatCodec codec;
  private final HeartbeatPaths.Listener listener;
  private final PeerAddresses addresses = new PeerAddresses();
  private final Semaphore changed = new Semaphore(0);
  private volatile @Nullable UdpSocket socket;
  private volatile boolean closed;

  UdpPath(String path, Endpoint own, HeartbeatCodec codec, HeartbeatPaths.Listener listener) {
    this.path = path;
    this.own = own;
    this.codec = codec;
    this.listener = listener;
  }

  /** From now on it binds by itself, again and again until that works. */
  void start() {
    Threads.daemon("path-" + path + "-keeper", this::keep).start();
  }

  void bind() throws IOException {
    UdpSocket bound;
    try {
      bound = new UdpSocket(own);
    } catch (IOException e) {
      throw ListenException.of(own, "heartbeats", e);
    }
    socket = bound;
    Threads.daemon("path-" + path, () -> receive(bound)).start();
    if (closed) {
      bound.close();
    }
  }

  void reach(Map<String, Endpoint> nodes) {
    addresses.configure(nodes);
    changed.release();
  }

  @Override
  public void send(Heartbeat heartbeat) {
    UdpSocket bound = socket;
    if (bound != null) {
      addresses.of(heartbeat).ifPresent(to -> bound.send(codec.encode(path, heartbeat), to));
    }
  }

  private void keep() {
    try {
      while (!closed) {
        try {
          if (socket == null) {
            bind();
          }
          UdpSocket bound = socket;
          if (bound != null) {
            listener.fault(path, bound.cableFault());
          }
        } catch (IOException e) {
          // A look at the cable that fails for want of descriptors says nothing about the cable.
          if (socket == null || SystemFault.of(e).isEmpty()) {
            listener.fault(path, SiteException.reason(e));
          }
        }
        addresses.lookUp();
        if (changed.tryAcquire(ROUND.toMillis(), TimeUnit.MILLISECONDS)) {
          changed.drainPermits();
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void receive(UdpSocket bound) {
    try (bound) {
      bound.receive(this::received);
    } catch (IOException | ClosedSelectorException e) {
      listener.fault(path, "cannot receive on " + own + ": " + e);
    } finally {
      socket = null;
    }
  }

  private void received(byte[] message, InetSocketAddress source) {
    codec
        .decode(path, message)
        .ifPresent(
            heartbeat -> {
              if (!heartbeat.answer()) {
                addresses.pingedFrom(heartbeat.from(), source);
              }
              listener.heard(path, heartbeat);
            });
  }

  @Override
  public void close() {
    closed = true;
    changed.release();
    UdpSocket bound = socket;
    if (bound != null) {
      bound.close();
    }
  }
}
