package io.gavel.server.host.heartbeat;

import io.gavel.config.Endpoint;
import io.gavel.config.Limits;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.runtime.TroubleLog;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import org.slf4j.LoggerFactory;

/**
 * Where the other nodes are on one network. Only {@link #lookUp} waits for a name server, and a
 * name keeps its last address while that server is away. Thread-safe.
 */
final class PeerAddresses {
  private static final String OCTET = "(25[0-5]|2[0-4]\\d|1?\\d?\\d)";
  private static final Pattern LITERAL = Pattern.compile(".*:.*|(" + OCTET + "\\.){3}" + OCTET);

  private final Map<Endpoint, InetSocketAddress> resolved = new ConcurrentHashMap<>();
  private final Map<String, InetSocketAddress> sources = new ConcurrentHashMap<>();
  private final TroubleLog log =
      new TroubleLog(LoggerFactory.getLogger(PeerAddresses.class), Duration.ZERO);
  private volatile Map<String, Endpoint> nodes = Map.of();

  void configure(Map<String, Endpoint> wanted) {
    wanted.values().stream().filter(PeerAddresses::literal).forEach(this::resolve);
    nodes = Map.copyOf(wanted);
    resolved.keySet().retainAll(Set.copyOf(wanted.values()));
  }

  /** The JVM's own cache decides how often a name server is really asked. */
  void lookUp() {
    nodes.values().stream().filter(endpoint -> !literal(endpoint)).forEach(this::resolve);
  }

  /** Notes where an authentic ping came from, for a manager that this node cannot yet place. */
  void pingedFrom(String node, InetSocketAddress source) {
    if (sources.size() >= Limits.NODES) {
      sources.clear();
    }
    sources.put(node, source);
  }

  Optional<InetSocketAddress> of(Heartbeat heartbeat) {
    return Optional.ofNullable(nodes.get(heartbeat.to()))
        .map(resolved::get)
        .or(() -> Optional.ofNullable(heartbeat.answer() ? sources.get(heartbeat.to()) : null));
  }

  private void resolve(Endpoint endpoint) {
    InetSocketAddress address = new InetSocketAddress(endpoint.host(), endpoint.port());
    String host = endpoint.host();
    if (address.isUnresolved()) {
      log.met(host, "the name " + host + " does not resolve; check the name server or /etc/hosts");
    } else {
      resolved.put(endpoint, address);
      log.over(host, "the name " + host + " resolves now");
    }
  }

  private static boolean literal(Endpoint endpoint) {
    return LITERAL.matcher(endpoint.host()).matches();
  }
}
