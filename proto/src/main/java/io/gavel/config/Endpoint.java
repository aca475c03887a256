package io.gavel.config;

import io.gavel.v1.NodeConfig;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A host and a port. An IPv6 host is held without brackets. Nothing here resolves a name. */
public record Endpoint(String host, int port) {
  public static final int DEFAULT_PORT = 7440;

  private static final String IPV6 = "([0-9a-fA-F.]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*(?:%[\\w.-]+)?)";
  private static final Pattern BARE_IPV6 = Pattern.compile(IPV6);
  private static final Pattern WITH_PORT =
      Pattern.compile("(?:\\[" + IPV6 + "]|([A-Za-z0-9][A-Za-z0-9._-]{0,252}))(?::(\\d{1,5}))?");

  public Endpoint {
    if (port < 1 || port > 65535) {
      throw new IllegalArgumentException("port " + port + " is not between 1 and 65535");
    }
  }

  /**
   * Reads {@code host}, {@code host:port}, {@code ::1} or {@code [::1]:port}.
   *
   * @throws IllegalArgumentException if it is none of them
   */
  public static Endpoint parse(String text, int defaultPort) {
    if (text.length() <= 64 && BARE_IPV6.matcher(text).matches()) {
      return new Endpoint(text, defaultPort);
    }
    Matcher match = WITH_PORT.matcher(text);
    if (text.length() > 260 || !match.matches()) {
      throw new IllegalArgumentException("not an address; write HOST, HOST:PORT or [IPV6]:PORT");
    }
    return new Endpoint(
        match.group(1) != null ? match.group(1) : match.group(2),
        match.group(3) == null ? defaultPort : Integer.parseInt(match.group(3)));
  }

  /** Whether the host is an IP address and not a name. */
  public boolean numeric() {
    return host.contains(":") || host.matches("[0-9.]+");
  }

  /**
   * This endpoint, as a node's. gRPC dials only names that are valid in a URI.
   *
   * @throws IllegalArgumentException if its name is not
   */
  public Endpoint dialable() {
    try {
      if (!host.contains(":")) {
        var unused = new URI(null, null, host, port, null, null, null);
      }
      return this;
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(
          host + " is not a host name; use letters, digits, inner hyphens and dots, or an address",
          e);
    }
  }

  /** The API over TCP, and the main heartbeat path over UDP. */
  public static Endpoint api(NodeConfig node) {
    return parse(node.getAddress(), DEFAULT_PORT);
  }

  public static Endpoint raft(NodeConfig node) {
    return beside(node, node.getPorts().getRaft(), 1);
  }

  public static Endpoint castingVote(NodeConfig node) {
    return beside(node, node.getPorts().getCastingVote(), 2);
  }

  public static Endpoint http(NodeConfig node) {
    return beside(node, node.getPorts().getHttp(), 3);
  }

  private static Endpoint beside(NodeConfig node, int given, int offset) {
    Endpoint api = api(node);
    return new Endpoint(api.host, given == 0 ? api.port + offset : given);
  }

  @Override
  public String toString() {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }
}
