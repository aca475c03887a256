package io.gavel.fencing.power;

import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;

/** Echoes datagrams, which is all that the driver needs of a BMC before it runs ipmitool. */
final class StandInBmcPort implements AutoCloseable {
  private final DatagramSocket socket = new DatagramSocket(0, InetAddress.getLoopbackAddress());
  private volatile boolean silent;

  StandInBmcPort() throws IOException {
    new Thread(this::echo).start();
  }

  int number() {
    return socket.getLocalPort();
  }

  void fallSilent() {
    silent = true;
  }

  @Override
  public void close() {
    socket.close();
  }

  private void echo() {
    try {
      while (true) {
        DatagramPacket packet = new DatagramPacket(new byte[64], 64);
        socket.receive(packet);
        if (!silent) {
          socket.send(packet);
        }
      }
    } catch (IOException ignored) {
      // It has been closed.
    }
  }
}
