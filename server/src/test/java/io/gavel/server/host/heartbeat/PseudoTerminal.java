package io.gavel.server.host.heartbeat;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.NativeLong;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

/** A pseudo-terminal: a serial device under a name, and the far end of its cable. */
public final class PseudoTerminal implements AutoCloseable {
  private static final int READ_WRITE_NOCTTY_NONBLOCK_CLOEXEC = 0x80902;

  interface Libc extends Library {
    int posix_openpt(int flags);

    int unlockpt(int descriptor);

    String ptsname(int descriptor);

    NativeLong read(int descriptor, byte[] bytes, NativeLong length);

    NativeLong write(int descriptor, byte[] bytes, NativeLong length);

    int close(int descriptor);
  }

  private final Libc libc = Native.load("c", Libc.class);
  private final int far = libc.posix_openpt(READ_WRITE_NOCTTY_NONBLOCK_CLOEXEC);
  private final Path name;

  public PseudoTerminal(Path name) throws IOException {
    this.name = name;
    assertThat(libc.unlockpt(far)).as("a pseudo-terminal").isZero();
    Files.createSymbolicLink(name, Path.of(libc.ptsname(far)));
  }

  /** What has arrived, which may be nothing. */
  public byte[] read() {
    byte[] bytes = new byte[4096];
    int count = libc.read(far, bytes, new NativeLong(bytes.length)).intValue();
    return Arrays.copyOf(bytes, Math.max(0, count));
  }

  void write(byte[] bytes) {
    libc.write(far, bytes, new NativeLong(bytes.length));
  }

  @Override
  public void close() throws IOException {
    Files.delete(name);
    libc.close(far);
  }
}
