package io.gavel.server.serve.alert;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Endpoint;
import io.gavel.config.Timings;
import io.gavel.server.host.heartbeat.SerialDevice;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.Readiness;
import io.gavel.server.runtime.Threads;
import io.gavel.site.SiteException;
import io.gavel.v1.PulseConfig;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A dead-man signal on a thread of its own. Each beat is sent only if the node is in service at
 * that moment; none is queued or tried again.
 */
final class PulseSender {
  private static final Logger LOG = LoggerFactory.getLogger(PulseSender.class);
  private static final int BAUD = 9600;

  private final PulseConfig config;
  private final ClusterAccess cluster;
  private final Path nodeDir;
  private final byte[] line;
  private final ConfigAlarm alarm;
  private final Thread thread;
  private volatile boolean stopped;
  private @Nullable SerialDevice port;
  private boolean failing;

  PulseSender(PulseConfig config, String clusterName, ClusterAccess cluster, Path nodeDir) {
    this.config = config;
    this.cluster = cluster;
    this.nodeDir = nodeDir;
    line = "gavel %s %s\n".formatted(clusterName, cluster.node()).getBytes(UTF_8);
    alarm = new ConfigAlarm(cluster, "pulses." + config.getName());
    thread = Threads.daemon("pulse-" + config.getName(), this::run);
    thread.start();
  }

  private void run() {
    long interval = config.hasInterval() ? Timings.toJava(config.getInterval()).toMillis() : 1000;
    try {
      while (!stopped) {
        long began = System.nanoTime();
        if (Readiness.whyNotInService(cluster).isEmpty()) {
          beat();
        } else {
          closePort();
        }
        Thread.sleep(Math.max(1, interval - (System.nanoTime() - began) / 1_000_000));
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } finally {
      closePort();
    }
  }

  private void beat() throws InterruptedException {
    try {
      switch (config.getTypeCase()) {
        case UDP -> sendDatagram();
        case HTTP ->
            HttpRequests.send(
                HttpRequests.request(config.getHttp().replace("{node}", cluster.node())).build());
        case SERIAL -> writeLine();
        case TYPE_NOT_SET -> alarm.raise("its type is from a later release; upgrade Gavel");
      }
      if (failing) {
        LOG.info("pulse {} works again", config.getName());
      }
      failing = false;
    } catch (IOException e) {
      if (!failing) {
        LOG.warn("pulse {} cannot be sent: {}", config.getName(), SiteException.reason(e));
      }
      failing = true;
    }
  }

  private void sendDatagram() throws IOException {
    Endpoint to = Endpoint.parse(config.getUdp(), Endpoint.DEFAULT_PORT);
    InetAddress host = InetAddress.getByName(to.host());
    try (DatagramSocket socket = new DatagramSocket()) {
      socket.send(new DatagramPacket(line, line.length, host, to.port()));
    }
  }

  private void writeLine() throws IOException, InterruptedException {
    try {
      if (port == null) {
        port = SerialDevice.open(nodeDir.resolve(config.getSerial()), BAUD);
      }
      port.write(line);
      alarm.clear();
    } catch (IOException e) {
      closePort();
      alarm.raise(SiteException.reason(e));
      throw e;
    }
  }

  private void closePort() {
    if (port != null) {
      port.close();
      port = null;
    }
  }

  void stop() {
    stopped = true;
    thread.interrupt();
    alarm.withdraw();
  }
}
