package io.gavel.fencing.power;

import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalInt;

/**
 * How to reach a BMC.
 *
 * @param cipher a pinned cipher suite; without one, it is discovered
 * @param operator whether to ask for operator privilege only, rather than administrator
 * @param target the node's controller, if the BMC only passes commands on to it
 * @param transit a controller between the BMC and the target
 */
public record BmcLogin(
    String host,
    int port,
    String user,
    Path passwordFile,
    OptionalInt cipher,
    boolean operator,
    Optional<Path> kgFile,
    Optional<IpmbHop> target,
    Optional<IpmbHop> transit) {
  /** A controller on a bus behind the BMC. */
  public record IpmbHop(int channel, int address) {}

  String address() {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }
}
