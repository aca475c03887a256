package io.gavel.server.host.heartbeat;

import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.runtime.Threads;
import io.gavel.site.SiteException;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import org.jspecify.annotations.Nullable;

/** A path over a serial port, with one thread that opens and reads it and one that writes. */
final class SerialPath implements HeartbeatPath {
  private static final int DEFAULT_BAUD = 115_200;
  private static final Duration REOPEN_AFTER = Duration.ofSeconds(1);

  /** What the settings say about this node's end. */
  record End(Path device, int baud) {
    End {
      baud = baud == 0 ? DEFAULT_BAUD : baud;
    }
  }

  private final String path;
  private final End end;
  private final HeartbeatCodec codec;
  private final HeartbeatPaths.Listener listener;
  // Room for a ping and an answer. A newer heartbeat says all that an older one would have.
  private final BlockingQueue<Heartbeat> waiting = new ArrayBlockingQueue<>(2);
  private final Thread reader;
  private final Thread writer;
  private volatile @Nullable SerialDevice port;
  private volatile boolean closed;

  SerialPath(String path, End end, HeartbeatCodec codec, HeartbeatPaths.Listener listener) {
    this.path = path;
    this.end = end;
    this.codec = codec;
    this.listener = listener;
    reader = Threads.daemon("path-" + path, this::keepOpen);
    writer = Threads.daemon("path-" + path + "-out", this::write);
    reader.start();
    writer.start();
  }

  @Override
  public void send(Heartbeat heartbeat) {
    while (!waiting.offer(heartbeat)) {
      waiting.poll();
    }
  }

  private void keepOpen() {
    try {
      while (!closed) {
        try (SerialDevice opened = SerialDevice.open(end.device(), end.baud())) {
          port = opened;
          read(opened);
        } catch (IOException e) {
          listener.fault(path, SiteException.reason(e));
        }
        port = null;
        Thread.sleep(REOPEN_AFTER.toMillis());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void read(SerialDevice opened) throws IOException {
    SerialFrames frames = new SerialFrames();
    ModemSignals signals = new ModemSignals();
    while (!closed) {
      boolean heard = false;
      for (byte[] message : frames.read(opened.read())) {
        Optional<Heartbeat> heartbeat = codec.decode(path, message);
        heartbeat.ifPresent(each -> listener.heard(path, each));
        heard |= heartbeat.isPresent();
      }
      listener.fault(
          path,
          signals.lost(opened.signalled(), heard)
              ? end.device() + " lost its carrier: the cable is out or the other end is off"
              : "");
    }
  }

  private void write() {
    try {
      while (!closed) {
        byte[] frame = SerialFrames.wrap(codec.encode(path, waiting.take()));
        SerialDevice opened = port;
        if (opened != null) {
          try {
            opened.write(frame);
          } catch (IOException e) {
            // The reader then fails too, reports the fault and opens the port again.
            opened.close();
          }
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  @Override
  public void close() {
    closed = true;
    reader.interrupt();
    writer.interrupt();
  }
}
