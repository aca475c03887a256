package io.gavel.server.host.heartbeat;

import io.gavel.config.Endpoint;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.SerialLineConfig;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;

/** This node's ends of all heartbeat paths. Thread-safe. */
public final class HeartbeatPaths implements AutoCloseable {
  /** Called on the paths' threads, and must not block. */
  public interface Listener {
    /** The heartbeat is authentic and for this node, but it may be old or repeated. */
    void heard(String path, Heartbeat heartbeat);

    /** Called when the reason changes. An empty one means that the fault is mended. */
    void fault(String path, String reason);
  }

  /** A link, and the setting whose change calls for a new one. */
  private record Open(Record setting, HeartbeatPath link, PathNewsFilter filter) {}

  private final String self;
  private final Path nodeDir;
  private final HeartbeatCodec codec;
  private final Listener listener;
  private final Map<String, Open> open = new ConcurrentHashMap<>();
  private boolean closed;

  public HeartbeatPaths(String self, UUID clusterId, byte[] key, Path nodeDir, Listener listener) {
    this.nodeDir = nodeDir;
    this.self = self;
    this.codec = new HeartbeatCodec(self, clusterId, key);
    this.listener = listener;
  }

  /**
   * Opens and closes paths to match the settings. Settings without this node change nothing.
   *
   * @throws IOException only from the first call, if the main path cannot be bound. Later calls do
   *     not block, and what they cannot open is a fault that is tried again every second.
   */
  public synchronized void configure(ClusterConfig settings) throws IOException {
    Map<String, Map<String, Endpoint>> networks = networks(settings);
    if (closed || !networks.getOrDefault(Heartbeat.MAIN_PATH, Map.of()).containsKey(self)) {
      return;
    }
    Map<String, Record> wanted = new LinkedHashMap<>();
    networks.forEach(
        (path, nodes) ->
            Optional.ofNullable(nodes.remove(self)).ifPresent(own -> wanted.put(path, own)));
    for (SerialLineConfig line : settings.getSerialLinesList()) {
      if (line.containsEnds(self)) {
        wanted.put(
            line.getName(),
            new SerialPath.End(nodeDir.resolve(line.getEndsOrThrow(self)), line.getBaud()));
      }
    }

    boolean first = open.isEmpty();
    open.forEach(
        (path, old) -> {
          if (!old.setting().equals(wanted.get(path))) {
            open.remove(path);
            shut(old);
            old.filter().withdrawFault(path);
          }
        });
    for (Map.Entry<String, Record> each : wanted.entrySet()) {
      String path = each.getKey();
      Open current = open.get(path);
      if (current == null) {
        current = open(path, each.getValue(), first && path.equals(Heartbeat.MAIN_PATH));
        open.put(path, current);
      }
      if (current.link() instanceof UdpPath network) {
        network.reach(networks.getOrDefault(path, Map.of()));
      }
    }
  }

  /** Each network's nodes with their addresses, the main one first. */
  private static Map<String, Map<String, Endpoint>> networks(ClusterConfig settings) {
    Map<String, Map<String, Endpoint>> networks = new LinkedHashMap<>();
    for (NodeConfig node : settings.getNodesList()) {
      Map<String, String> addresses = new LinkedHashMap<>();
      addresses.put(Heartbeat.MAIN_PATH, node.getAddress());
      addresses.putAll(node.getNetworksMap());
      int port = Endpoint.api(node).port();
      addresses.forEach(
          (path, address) ->
              networks
                  .computeIfAbsent(path, unused -> new HashMap<>())
                  .put(node.getName(), Endpoint.parse(address, port)));
    }
    return networks;
  }

  private Open open(String path, Record setting, boolean atOnce) throws IOException {
    PathNewsFilter filter = new PathNewsFilter(listener);
    if (setting instanceof SerialPath.End end) {
      return new Open(setting, new SerialPath(path, end, codec, filter), filter);
    }
    UdpPath network = new UdpPath(path, (Endpoint) setting, codec, filter);
    if (atOnce) {
      network.bind();
    }
    network.start();
    return new Open(setting, network, filter);
  }

  /** Never blocks. On a path that is unknown or broken, the heartbeat is dropped. */
  public void send(String path, Heartbeat heartbeat) {
    Open current = open.get(path);
    if (current != null) {
      current.link().send(heartbeat);
    }
  }

  private static void shut(Open path) {
    path.filter().shut();
    path.link().close();
  }

  @Override
  public synchronized void close() {
    closed = true;
    open.values().forEach(HeartbeatPaths::shut);
    open.clear();
  }
}
