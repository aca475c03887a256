package io.gavel.server.serve.web;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.state.Grants;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.Readiness;
import io.gavel.server.serve.metrics.Metrics;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What each path answers. Nothing here changes the cluster or waits for it. */
final class HttpRoutes implements HttpHandler {
  private static final Logger LOG = LoggerFactory.getLogger(HttpRoutes.class);
  private static final String RESOURCES = "/resources/";
  private static final String UNPROMOTED = "/unpromoted";

  /** HAProxy's checks use OPTIONS unless told otherwise. */
  private static final List<String> METHODS = List.of("GET", "HEAD", "OPTIONS");

  private final ClusterAccess cluster;
  private final Metrics metrics;
  private final StatusJson status;
  private final BooleanSupplier pageOn;

  HttpRoutes(ClusterAccess cluster, Metrics metrics, BooleanSupplier pageOn) {
    this.cluster = cluster;
    this.metrics = metrics;
    this.status = new StatusJson(cluster);
    this.pageOn = pageOn;
  }

  @Override
  public void handle(HttpExchange exchange) throws IOException {
    try (exchange) {
      HttpReply reply;
      try {
        reply = answer(exchange);
      } catch (RuntimeException e) {
        LOG.error("an HTTP request failed", e);
        reply = HttpReply.text(500, "internal error; see the daemon's log");
      }
      reply.send(exchange);
    }
  }

  private HttpReply answer(HttpExchange exchange) throws IOException {
    if (!METHODS.contains(exchange.getRequestMethod())) {
      exchange.getResponseHeaders().set("Allow", String.join(", ", METHODS));
      return HttpReply.text(405, "this port is read-only");
    }
    String path = exchange.getRequestURI().getPath();
    if (path.startsWith(RESOURCES)) {
      return resource(path.substring(RESOURCES.length()));
    }
    return switch (path) {
      case "/metrics" -> new HttpReply(200, Metrics.CONTENT_TYPE, metrics.scrape());
      case "/healthz" -> check(Readiness.whyNotHealthy(cluster.local()));
      case "/readyz" -> check(Readiness.whyNotInService(cluster));
      default ->
          pageOn.getAsBoolean()
              ? page(path, exchange)
              : HttpReply.text(404, "the status page is off");
    };
  }

  private HttpReply resource(String path) {
    boolean unpromoted = path.endsWith(UNPROMOTED);
    String name = unpromoted ? path.substring(0, path.length() - UNPROMOTED.length()) : path;
    Optional<String> outOfService = Readiness.whyNotServing(cluster);
    // A load balancer is to go on using what an excused node with a hung disk still runs.
    LocalView local = cluster.local();
    if (outOfService.isPresent() && !(local.serving() && local.stall().isPresent())) {
      return check(outOfService);
    }
    Resource resource = cluster.state().resources().get(name);
    if (resource == null) {
      return HttpReply.text(404, "no such resource");
    }
    if (unpromoted && !resource.getConfig().getPromote()) {
      return HttpReply.text(404, "that resource has no roles");
    }
    boolean here =
        unpromoted ? runsUnpromoted(resource) : granted(resource) && local.running().contains(name);
    return check(here ? Optional.empty() : Optional.of("not running here"));
  }

  /** Whether clients are to use this node's copy: it is the owner's, or one of plain instances. */
  private boolean granted(Resource resource) {
    return resource.getOwner().equals(cluster.node())
        || (!resource.getConfig().getPromote()
            && Grants.isInstance(
                resource.getSharesOrDefault(cluster.node(), Resource.getDefaultInstance())));
  }

  private boolean runsUnpromoted(Resource resource) {
    Resource share = Grants.share(resource, cluster.node());
    return share.getProgress() == Progress.PROGRESS_RUNNING
        && !share.getRecalled()
        && !resource.getOwner().equals(cluster.node());
  }

  private static HttpReply check(Optional<String> problem) {
    return HttpReply.text(problem.isEmpty() ? 200 : 503, problem.orElse("ok"));
  }

  private HttpReply page(String path, HttpExchange exchange) throws IOException {
    return switch (path) {
      case "/" -> file("index.html", "text/html");
      case "/page.css" -> file("page.css", "text/css");
      case "/page.js" -> file("page.js", "text/javascript");
      case "/icon.svg" -> file("icon.svg", "image/svg+xml");
      case "/status.json" -> status(exchange);
      default -> HttpReply.text(404, "not found");
    };
  }

  private HttpReply status(HttpExchange exchange) throws IOException {
    StatusJson.Version version = status.current();
    exchange.getResponseHeaders().set("ETag", version.tag());
    return version.tag().equals(exchange.getRequestHeaders().getFirst("If-None-Match"))
        ? new HttpReply(304, "application/json", "")
        : version.reply();
  }

  private static HttpReply file(String name, String type) throws IOException {
    try (InputStream in =
        Objects.requireNonNull(HttpRoutes.class.getResourceAsStream(name), name)) {
      return new HttpReply(200, type + "; charset=utf-8", new String(in.readAllBytes(), UTF_8));
    }
  }
}
