package io.gavel.server.alert;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.NativeLong;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Sends to a Unix datagram socket, through JNA because Java has none. */
public final class UnixDatagram {
  private static final short AF_UNIX = 1;
  private static final int SOCK_STREAM = 1;
  private static final int SOCK_DGRAM = 2;
  private static final int NONBLOCK_CLOEXEC = 0x80800;
  private static final int MSG_NOSIGNAL = 0x4000;
  private static final int EPROTOTYPE = 91;
  private static final int MAX_PATH_BYTES = 107;

  /** The C library's sockets. */
  interface Sockets extends Library {
    int socket(int domain, int type, int protocol) throws LastErrorException;

    int connect(int socket, byte[] address, int length) throws LastErrorException;

    NativeLong send(int socket, byte[] bytes, NativeLong length, int flags)
        throws LastErrorException;

    int close(int socket);
  }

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
      } catch (LastErrorException e) {
        if (e.getErrorCode() != EPROTOTYPE) {
          throw e;
        }
        send(SOCK_STREAM, address, message);
      }
    } catch (LastErrorException | LinkageError e) {
      throw new IOException("cannot write to " + path + ": " + e.getMessage(), e);
    }
  }

  private static void send(int type, byte[] address, byte[] message) {
    Sockets sockets = Native.load("c", Sockets.class);
    int socket = sockets.socket(AF_UNIX, type | NONBLOCK_CLOEXEC, 0);
    try {
      sockets.connect(socket, address, address.length);
      sockets.send(socket, message, new NativeLong(message.length), MSG_NOSIGNAL);
    } finally {
      sockets.close(socket);
    }
  }
}
