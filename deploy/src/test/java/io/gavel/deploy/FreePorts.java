package io.gavel.deploy;

import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.IntStream;

/** Finds ports on loopback, below the range that outgoing connections take theirs from. */
final class FreePorts {
  private FreePorts() {}

  /** The first of so many free ports in a row. */
  static int free(int count) {
    // A node that is down does not hold its ports, so each test JVM has a range, below the demo's.
    int lowest = 3_000 * Integer.parseInt(System.getProperty("fork", "1")) + 1_000;
    return ThreadLocalRandom.current()
        .ints(100, lowest, lowest + 3_000 - count)
        .filter(first -> IntStream.range(first, first + count).allMatch(FreePorts::isFree))
        .findFirst()
        .orElseThrow();
  }

  /** The IPv6 loopback address or, with a warning, IPv4's on a machine that lacks it. */
  static String loopback6() {
    try {
      new ServerSocket(0, 1, InetAddress.getAllByName("::1")[0]).close();
      return "[::1]";
    } catch (IOException e) {
      System.err.println("WARNING: this machine has no ::1, so IPv6 is not tested");
      return "127.0.0.1";
    }
  }

  private static boolean isFree(int port) {
    try {
      new ServerSocket(port, 1, InetAddress.getLoopbackAddress()).close();
      new DatagramSocket(port, InetAddress.getLoopbackAddress()).close();
      return true;
    } catch (IOException e) {
      return false;
    }
  }
}
