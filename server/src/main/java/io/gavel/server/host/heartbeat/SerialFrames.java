package io.gavel.server.host.heartbeat;

import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Cuts a serial line's bytes into messages, with the byte stuffing of HDLC. A flag byte stands on
 * both sides of a message and never inside it, so noise costs only the messages that it touches.
 * There is no checksum, because {@link HeartbeatCodec} authenticates what comes out.
 */
final class SerialFrames {
  private static final byte FLAG = 0x7e;
  private static final byte ESCAPE = 0x7d;
  private static final int FLIP = 0x20;

  private final byte[] message = new byte[HeartbeatCodec.MAX_BYTES];
  private int length;
  private boolean escaped;
  private boolean overlong;

  static byte[] wrap(byte[] message) {
    ByteArrayOutputStream frame = new ByteArrayOutputStream();
    frame.write(FLAG);
    for (byte next : message) {
      if (next == FLAG || next == ESCAPE) {
        frame.write(ESCAPE);
        frame.write(next ^ FLIP);
      } else {
        frame.write(next);
      }
    }
    frame.write(FLAG);
    return frame.toByteArray();
  }

  /** Takes the line's next bytes, and returns the messages that they complete. */
  List<byte[]> read(byte[] bytes) {
    List<byte[]> complete = new ArrayList<>();
    for (byte next : bytes) {
      if (next == FLAG) {
        if (length > 0 && !overlong && !escaped) {
          complete.add(Arrays.copyOf(message, length));
        }
        length = 0;
        escaped = false;
        overlong = false;
      } else if (next == ESCAPE && !escaped) {
        escaped = true;
      } else if (length == message.length) {
        overlong = true;
      } else {
        message[length++] = (byte) (escaped ? next ^ FLIP : next);
        escaped = false;
      }
    }
    return complete;
  }
}
