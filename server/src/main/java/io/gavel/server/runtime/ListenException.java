package io.gavel.server.runtime;

import io.gavel.config.Endpoint;
import io.gavel.site.SystemFault;
import java.io.IOException;
import java.net.UnknownHostException;
import java.nio.channels.UnresolvedAddressException;
import java.nio.channels.UnsupportedAddressTypeException;
import java.util.Objects;

/** A port cannot be opened. The message names the cause and the remedy. */
public final class ListenException extends IOException {
  private static final long serialVersionUID = 1;

  /** Why not. */
  public enum Obstacle {
    NAME_UNKNOWN,
    ADDRESS_MISSING,
    OTHER
  }

  private final Obstacle obstacle;

  private ListenException(String message, Obstacle obstacle, Throwable cause) {
    super(message, cause);
    this.obstacle = obstacle;
  }

  /** {@code purpose} is such as "Raft". */
  public static ListenException of(Endpoint endpoint, String purpose, Throwable failure) {
    Throwable root = failure;
    while (root.getCause() != null) {
      root = root.getCause();
    }
    String said = Objects.requireNonNullElse(root.getMessage(), root.toString());
    Obstacle obstacle = Obstacle.OTHER;
    String why;
    if (root instanceof UnknownHostException
        || root instanceof UnresolvedAddressException
        || said.contains("Unresolved address")) {
      obstacle = endpoint.numeric() ? Obstacle.ADDRESS_MISSING : Obstacle.NAME_UNKNOWN;
      why =
          endpoint.numeric()
              ? "no interface has this address; check the network (`ip address`)"
              : "the name does not resolve; check the name server or /etc/hosts";
    } else if (said.contains("Cannot assign requested address")
        || said.contains("No such device")) {
      obstacle = Obstacle.ADDRESS_MISSING;
      why =
          "this machine does not have the address, or it is still tentative; check the network"
              + " (`ip address`), and that this is the right node's folder";
    } else if (said.contains("Address already in use")) {
      why = said + "; end the program that has the port (`ss -lntup`), or configure another port";
    } else if (said.contains("Permission denied")) {
      why = said + "; a port below 1024 needs root, and a security module may forbid others";
    } else if (root instanceof UnsupportedAddressTypeException || said.contains("IPv6")) {
      why = "this machine has no IPv6; turn it on, or configure an IPv4 address";
    } else {
      why = SystemFault.advice(failure, said + "; check the node's address and ports");
    }
    return new ListenException(
        "cannot listen on %s for %s: %s".formatted(endpoint, purpose, why), obstacle, failure);
  }

  public Obstacle obstacle() {
    return obstacle;
  }

  /** Whether the address or the name may only be late. */
  public boolean late() {
    return obstacle != Obstacle.OTHER;
  }
}
