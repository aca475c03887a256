package io.gavel.server.serve.api;

import io.gavel.config.Endpoint;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** The nodes' IP addresses. Names are resolved in the background, so the answer may be late. */
final class NodeAddresses {
  private final Supplier<ClusterConfig> settings;
  private final Executor background;
  private List<NodeConfig> resolved = List.of();
  private volatile Set<InetAddress> addresses = Set.of();

  NodeAddresses(Supplier<ClusterConfig> settings, Executor background) {
    this.settings = settings;
    this.background = background;
  }

  /** For one thread only. Never blocks. */
  boolean contains(InetAddress address) {
    List<NodeConfig> nodes = settings.get().getNodesList();
    if (!nodes.equals(resolved)) {
      try {
        background.execute(() -> addresses = resolve(nodes));
        resolved = nodes;
      } catch (RejectedExecutionException e) {
        return false; // The next connection tries again.
      }
    }
    return addresses.contains(address);
  }

  private static Set<InetAddress> resolve(List<NodeConfig> nodes) {
    return nodes.stream()
        .map(Endpoint::api)
        .map(api -> new InetSocketAddress(api.host(), api.port()).getAddress())
        .filter(Objects::nonNull)
        .collect(Collectors.toSet());
  }
}
