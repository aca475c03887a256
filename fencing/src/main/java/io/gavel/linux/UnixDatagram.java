package io.gavel.linux;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Sends to a Unix datagram socket, through JNA because Java has none. */
public final class UnixDatagram {
  private static final short AF_UNIX = 1;
  private static final int SOCK_STREAM = 1;
  private static final int SOCK_DGRAM = 2;
  private static final int MSG_NOSIGNAL = 0x4000;
  private static final int MAX_PATH_BYTES = 107;

  private UnixDatagram() {}

  /**
   * Never waits for the receiver. One that listens for streams gets a connection for the message.
   *
   * @param path a file, or an abstract name after {@code @}
   */
  public static void send(String path, byte[] message) throws IOException {
    byte[] name = (path.startsWith("@") ? "\0" + path.substring(1) : path).getBytes(UTF_8);
    if (name.length > MAX_PATH_BYTES) {
      throw new IOException(path + " is too long for a socket's path; move it");
    }
    byte[] address =
        ByteBuffer.allocate(Short.BYTES + name.length)
            .order(ByteOrder.nativeOrder())
            .putShort(AF_UNIX)
            .put(name)
            .array();
    try {
      try {
        send(SOCK_DGRAM, address, message);
      } catch (SystemCallException e) {
        if (!e.isWrongSocketType()) {
          throw e;
        }
        send(SOCK_STREAM, address, message);
      }
    } catch (IOException e) {
      throw new IOException("cannot write to " + path + ": " + e.getMessage(), e);
    }
  }

  private static void send(int type, byte[] address, byte[] message) throws IOException {
    int socket =
        (int) Libc.call(c -> c.socket(AF_UNIX, type | Libc.O_NONBLOCK | Libc.O_CLOEXEC, 0));
    try {
      Libc.call(c -> c.connect(socket, address, address.length));
      Libc.call(c -> c.send(socket, message, message.length, MSG_NOSIGNAL));
    } finally {
      Libc.get().close(socket);
    }
  }
}
