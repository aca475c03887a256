package io.gavel.server.serve.web;

import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import io.gavel.config.Endpoint;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.ListenException;
import io.gavel.server.runtime.Threads;
import io.gavel.server.serve.alert.ConfigAlarm;
import io.gavel.server.serve.metrics.Metrics;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.HttpConfig;
import io.gavel.v1.NodeConfig;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Keeps the HTTP port as the settings want it, on a thread of its own. A port or a certificate that
 * cannot be used is an alarm and is tried again; it never stops the node. Thread-safe.
 */
public final class WebServer implements AutoCloseable {
  private static final Duration ROUND = Duration.ofSeconds(5);
  private static final int BACKLOG = 128;

  static {
    // The JDK's server takes its limits from these alone, once. Times are in seconds.
    Map.of(
            "jdk.httpserver.maxConnections", "1024",
            "sun.net.httpserver.maxReqTime", "10",
            "sun.net.httpserver.maxRspTime", "60",
            "sun.net.httpserver.maxReqHeaderSize", "32768",
            "sun.net.httpserver.nodelay", "true")
        .forEach(System.getProperties()::putIfAbsent);
  }

  /** All that a listening socket depends on. */
  private record Port(Endpoint endpoint, boolean secure, @Nullable HttpsCertificate own) {}

  private final NodeFolder folder;
  private final HttpRoutes routes;
  private final ConfigAlarm alarm;
  private final HttpThreads workers = new HttpThreads();
  private final Semaphore changed = new Semaphore(0);
  private final Thread keeper = Threads.daemon("http-keeper", this::keep);
  private volatile ClusterConfig settings = ClusterConfig.getDefaultInstance();
  private volatile boolean closed;
  private @Nullable Port port;
  private @Nullable HttpServer server;

  public WebServer(NodeFolder folder, ClusterAccess cluster, Metrics metrics) {
    this.folder = folder;
    routes = new HttpRoutes(cluster, metrics, this::pageOn);
    alarm = new ConfigAlarm(cluster, "http");
    keeper.start();
  }

  /** Never blocks. Settings without this node change nothing. */
  public void configure(ClusterConfig wanted) {
    if (self(wanted).isPresent()) {
      settings = wanted;
      changed.release();
    }
  }

  private Optional<NodeConfig> self(ClusterConfig config) {
    return config.getNodesList().stream()
        .filter(node -> node.getName().equals(folder.node()))
        .findFirst();
  }

  private boolean pageOn() {
    HttpConfig http = settings.getHttp();
    return !http.hasStatusPage() || http.getStatusPage();
  }

  private void keep() {
    try {
      while (!closed) {
        try {
          match(settings);
          alarm.clear();
        } catch (IOException e) {
          alarm.raise(SiteException.reason(e));
        }
        if (changed.tryAcquire(ROUND.toMillis(), TimeUnit.MILLISECONDS)) {
          changed.drainPermits();
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } finally {
      stop();
      workers.close();
    }
  }

  private void match(ClusterConfig config) throws IOException {
    HttpConfig http = config.getHttp();
    Optional<Endpoint> endpoint = self(config).map(Endpoint::http);
    if (endpoint.isEmpty() || (http.hasEnabled() && !http.getEnabled())) {
      stop();
      return;
    }
    // Plain HTTP ends even if TLS cannot begin. A working certificate outlasts a broken renewal.
    if (port != null && port.secure() != http.getTls()) {
      stop();
    }
    Path dir = folder.dir();
    HttpsCertificate own =
        http.getCertificateFile().isEmpty()
            ? null
            : HttpsCertificate.read(
                dir.resolve(http.getCertificateFile()), dir.resolve(http.getKeyFile()));
    Port wanted = new Port(endpoint.get(), http.getTls(), own);
    if (!wanted.equals(port)) {
      open(wanted);
    }
  }

  private void open(Port wanted) throws IOException {
    HttpsCertificate own = wanted.own();
    HttpsConfigurator tls =
        wanted.secure()
            ? new HttpsConfigurator(own == null ? folder.credentials().sslContext() : own.context())
            : null;
    stop();
    InetSocketAddress address = free(wanted.endpoint());
    HttpServer fresh =
        tls == null ? HttpServer.create(address, BACKLOG) : HttpsServer.create(address, BACKLOG);
    if (fresh instanceof HttpsServer secure) {
      secure.setHttpsConfigurator(tls);
    }
    fresh.setExecutor(workers);
    fresh.createContext("/", routes);
    fresh.start();
    server = fresh;
    port = wanted;
  }

  /** Tries the port first, because the JDK's server leaks a socket each time it fails to bind. */
  private static InetSocketAddress free(Endpoint endpoint) throws IOException {
    InetSocketAddress address = new InetSocketAddress(endpoint.host(), endpoint.port());
    try (ServerSocket trial = new ServerSocket()) {
      trial.bind(address);
      return address;
    } catch (IOException e) {
      throw ListenException.of(endpoint, "HTTP (ports.http)", e);
    }
  }

  private void stop() {
    if (server != null) {
      server.stop(0);
    }
    server = null;
    port = null;
  }

  @Override
  public void close() {
    closed = true;
    changed.release();
    Threads.await(keeper, ROUND);
  }
}
