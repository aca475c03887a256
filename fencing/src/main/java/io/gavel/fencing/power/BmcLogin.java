package io.gavel.fencing.power;

import java.nio.file.Path;
import java.util.OptionalInt;

/**
 * How to reach a BMC.
 *
 * @param cipher a pinned cipher suite; without one, it is discovered
 */
public record BmcLogin(String host, int port, String user, Path passwordFile, OptionalInt cipher) {
  String address() {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }
}
