package io.gavel.fencing.linux;

import com.sun.jna.LastErrorException;
import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.NativeLong;
import com.sun.jna.Platform;
import com.sun.jna.Pointer;
import java.io.IOException;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/** The C library, loaded at its first use. */
public final class Libc {
  private static final int SIGINT = 2;
  private static final int EINTR = 4;
  private static final int MAX_INTERRUPTIONS = 8;

  private static @Nullable Functions functions;

  interface Functions extends Library {
    int open(String path, int flags) throws LastErrorException;

    int ioctl(int descriptor, NativeLong request, Pointer argument) throws LastErrorException;

    NativeLong write(int descriptor, byte[] data, NativeLong length) throws LastErrorException;

    int close(int descriptor) throws LastErrorException;

    int kill(int pid, int signal) throws LastErrorException;

    String strerror(int errno);
  }

  private Libc() {}

  /** Loads the library now, which takes a tenth of a second that a fence should not spend. */
  public static void load() throws IOException {
    functions();
  }

  /** Sends SIGINT, which {@link ProcessHandle} cannot. */
  public static void interrupt(ProcessHandle process) throws IOException {
    call(c -> process.isAlive() ? c.kill((int) process.pid(), SIGINT) : 0);
  }

  /** Makes a call that is safe to repeat if a signal interrupts it. */
  static int call(ToIntFunction<Functions> call) throws IOException {
    Functions c = functions();
    for (int tries = 1; ; tries++) {
      try {
        return call.applyAsInt(c);
      } catch (LastErrorException e) {
        if (e.getErrorCode() != EINTR || tries == MAX_INTERRUPTIONS) {
          throw new SystemCallException(e.getErrorCode(), c.strerror(e.getErrorCode()));
        }
      }
    }
  }

  static synchronized Functions functions() throws IOException {
    if (functions == null) {
      try {
        functions = Native.load(Platform.C_LIBRARY_NAME, Functions.class);
      } catch (LinkageError e) {
        throw new IOException(
            "JNA cannot load; set jna.tmpdir to a directory that allows execution: " + e, e);
      }
    }
    return functions;
  }
}
