package io.gavel.fencing.linux;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import com.sun.jna.Pointer;
import java.io.IOException;
import java.nio.file.Path;

/** An open device, which no child process inherits. Not thread-safe. */
public final class DeviceFile implements AutoCloseable {
  private static final int O_RDONLY = 0;
  private static final int O_WRONLY = 1;
  private static final int O_NOCTTY = 0x100;
  private static final int O_NONBLOCK = 0x800;
  private static final int O_CLOEXEC = 0x80000;

  private int descriptor;

  private DeviceFile(Path path, int mode) throws IOException {
    descriptor = Libc.call(c -> c.open(path.toString(), mode | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
  }

  public static DeviceFile forReading(Path path) throws IOException {
    return new DeviceFile(path, O_RDONLY);
  }

  public static DeviceFile forWriting(Path path) throws IOException {
    return new DeviceFile(path, O_WRONLY);
  }

  public void ioctl(long request, Pointer argument) throws IOException {
    Libc.call(c -> c.ioctl(descriptor, new NativeLong(request, true), argument));
  }

  public void write(byte value) throws IOException {
    Libc.call(c -> c.write(descriptor, new byte[] {value}, new NativeLong(1)).intValue());
  }

  @Override
  public void close() throws IOException {
    int open = descriptor;
    descriptor = -1;
    try {
      if (open >= 0) {
        // Never repeated: Linux frees the number even when the call fails.
        Libc.functions().close(open);
      }
    } catch (LastErrorException e) {
      throw new IOException(e.getMessage(), e);
    }
  }
}
