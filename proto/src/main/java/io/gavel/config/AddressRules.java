package io.gavel.config;

import java.net.InetAddress;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.UnknownHostException;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Pattern;

/** Checks addresses and URLs by their spelling alone. Nothing here resolves a name. */
final class AddressRules {
  /** In place of a default port: the address has to give one. */
  static final int NO_PORT = 0;

  private static final String OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
  private static final Pattern IPV4 = Pattern.compile(OCTET + "(\\." + OCTET + "){3}");
  private static final Pattern NUMERIC = Pattern.compile("[0-9.]+");

  private AddressRules() {}

  /** The endpoint in a spelling that can be compared, or nothing after a reported problem. */
  static Optional<Endpoint> check(String path, String text, int defaultPort, ProblemReport report) {
    if (!report.require(!text.isEmpty(), path, "this is missing; give a host name or address")) {
      return Optional.empty();
    }
    try {
      Endpoint endpoint = Endpoint.parse(text, Math.max(1, defaultPort));
      if (defaultPort == NO_PORT && !endpoint.equals(Endpoint.parse(text, 2))) {
        throw new IllegalArgumentException("the port is missing; write HOST:PORT");
      }
      return Optional.of(new Endpoint(canonical(endpoint.host()), endpoint.port()));
    } catch (IllegalArgumentException e) {
      report.add(path, String.valueOf(e.getMessage()));
      return Optional.empty();
    }
  }

  /** For a host whose port has a key of its own, in which 0 is the default. */
  static Optional<Endpoint> checkHost(
      String path, String host, int port, int defaultPort, ProblemReport report) {
    if (!report.require(port <= 65535, path + ".port", "a port is at most 65535")
        || !report.require(
            !host.matches("\\[.*|[^:]*:\\d+"),
            path + ".host",
            "write the host alone, without brackets; the port has its own key, port")) {
      return Optional.empty();
    }
    return check(path + ".host", host, port == 0 ? defaultPort : port, report);
  }

  static void checkUrl(String path, String url, ProblemReport report) {
    report.require(isHttp(url), path, "not a URL; write http://HOST/PATH or https://HOST/PATH");
    report.require(
        !url.matches("[^/]*//[^/?#]*@.*"),
        path,
        "this URL holds credentials, and "
            + InlineSecrets.WHY
            + "; keep them in a file on the nodes");
  }

  private static boolean isHttp(String url) {
    try {
      URI uri = new URI(url);
      return uri.getHost() != null
          && uri.getPort() <= 65535
          && ("http".equalsIgnoreCase(uri.getScheme())
              || "https".equalsIgnoreCase(uri.getScheme()));
    } catch (URISyntaxException e) {
      return false;
    }
  }

  private static String canonical(String host) {
    if (NUMERIC.matcher(host).matches() && !IPV4.matcher(host).matches()) {
      throw new IllegalArgumentException(
          host + " is not an IPv4 address; write four numbers up to 255, without leading zeros");
    }
    if (!host.contains(":")) {
      return host.toLowerCase(Locale.ROOT);
    }
    String unscoped = host.replaceFirst("%.*", "");
    try {
      // In brackets it is parsed and never looked up.
      return InetAddress.getByName("[" + unscoped + "]").getHostAddress()
          + host.substring(unscoped.length());
    } catch (UnknownHostException e) {
      throw new IllegalArgumentException(
          host + " is not an IPv6 address; with a port, write [ADDRESS]:PORT", e);
    }
  }
}
