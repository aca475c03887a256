package io.gavel.linux;

import com.sun.jna.Pointer;
import java.io.IOException;
import java.nio.file.Path;

/** An open device, which no child process inherits. Not thread-safe. */
public final class DeviceFile implements AutoCloseable {
  private int descriptor;

  private DeviceFile(Path path, int mode) throws IOException {
    int flags = mode | Libc.O_NOCTTY | Libc.O_NONBLOCK | Libc.O_CLOEXEC;
    descriptor = (int) Libc.call(c -> c.open(path.toString(), flags, 0));
  }

  public static DeviceFile forReading(Path path) throws IOException {
    return new DeviceFile(path, Libc.O_RDONLY);
  }

  public static DeviceFile forWriting(Path path) throws IOException {
    return new DeviceFile(path, Libc.O_WRONLY);
  }

  public void ioctl(long request, Pointer argument) throws IOException {
    Libc.call(c -> c.ioctl(descriptor, request, argument));
  }

  public void write(byte value) throws IOException {
    Libc.call(c -> c.write(descriptor, new byte[] {value}, 1));
  }

  @Override
  public void close() throws IOException {
    int open = descriptor;
    descriptor = -1;
    // Never repeated: Linux frees the number even when the call fails.
    if (open >= 0 && Libc.get().close(open) < 0) {
      throw Libc.lastFailure();
    }
  }
}
