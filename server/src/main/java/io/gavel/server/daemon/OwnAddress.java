package io.gavel.server.daemon;

import io.gavel.config.Endpoint;
import io.gavel.server.runtime.ListenException;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.ServerSocket;
import java.net.UnknownHostException;
import java.util.Optional;

/** Tells whether this machine has the node's address yet. It may wait for a name server. */
record OwnAddress(String node, Endpoint endpoint, ClusterConfig settings) {
  /**
   * Why the address cannot be used yet, if that is so.
   *
   * @throws IOException if waiting would not help
   */
  Optional<String> obstacle() throws IOException {
    // Only binding tells: an IPv6 address is listed while it is still tentative.
    try (ServerSocket trial = new ServerSocket()) {
      trial.bind(new InetSocketAddress(endpoint.host(), 0));
      return Optional.empty();
    } catch (IOException e) {
      ListenException failure = ListenException.of(endpoint, "the API", e);
      if (!failure.late()) {
        throw failure;
      }
      if (failure.obstacle() == ListenException.Obstacle.ADDRESS_MISSING) {
        requireNoOtherNode();
      }
      return Optional.of(String.valueOf(failure.getMessage()));
    }
  }

  private void requireNoOtherNode() throws IOException {
    for (NodeConfig other : settings.getNodesList()) {
      String host = Endpoint.api(other).host();
      if (!host.equals(endpoint.host()) && onThisMachine(host)) {
        throw new IOException(
            ("this is the folder of %s at %s, but this machine has the address of %s, %s; start"
                    + " gaveld with the folder of %s")
                .formatted(node, endpoint.host(), other.getName(), host, other.getName()));
      }
    }
  }

  private static boolean onThisMachine(String host) throws IOException {
    try {
      InetAddress address = InetAddress.getByName(host);
      return !address.isLoopbackAddress() && NetworkInterface.getByInetAddress(address) != null;
    } catch (UnknownHostException e) {
      return false;
    }
  }
}
