package io.gavel.server.serve.api;

import io.gavel.config.Endpoint;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;

/** Stands before a node, and can fall silent without closing a connection, as a frozen one does. */
final class FreezableRelay implements Closeable {
  private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
  private final List<Socket> sockets = new CopyOnWriteArrayList<>();
  private volatile boolean frozen;

  FreezableRelay(Endpoint node) throws IOException {
    background(
        () -> {
          while (true) {
            Socket client = listener.accept();
            Socket server = new Socket(InetAddress.getAllByName(node.host())[0], node.port());
            sockets.addAll(List.of(client, server));
            background(() -> copy(client, server));
            background(() -> copy(server, client));
          }
        });
  }

  Endpoint endpoint() {
    return new Endpoint("127.0.0.1", listener.getLocalPort());
  }

  void freeze() {
    frozen = true;
  }

  private Void copy(Socket from, Socket to) throws IOException {
    to.setTcpNoDelay(true);
    byte[] buffer = new byte[16 << 10];
    for (int size; (size = from.getInputStream().read(buffer)) > 0 && !frozen; ) {
      to.getOutputStream().write(buffer, 0, size);
    }
    return null;
  }

  private static void background(Callable<Void> untilClosed) {
    new Thread(new FutureTask<>(untilClosed), "relay").start();
  }

  @Override
  public void close() throws IOException {
    listener.close();
    for (Socket socket : sockets) {
      socket.close();
    }
  }
}
