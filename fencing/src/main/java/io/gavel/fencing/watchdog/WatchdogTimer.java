package io.gavel.fencing.watchdog;

import com.sun.jna.Memory;
import io.gavel.linux.DeviceFile;
import io.gavel.linux.SystemCallException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/**
 * An armed Linux watchdog. Only {@link #disarm} stops it: if this process ends in any other way,
 * the machine is reset. Not thread-safe.
 */
public final class WatchdogTimer {
  private static final long WDIOC_GETSUPPORT = 0x80285700L;
  private static final long WDIOC_SETOPTIONS = 0x80045704L;
  private static final long WDIOC_SETTIMEOUT = 0xC0045706L;
  private static final long WDIOC_GETTIMEOUT = 0x80045707L;
  private static final int WATCHDOG_INFO_BYTES = 40;
  private static final int WDIOF_SETTIMEOUT = 0x80;
  private static final int WDIOF_MAGICCLOSE = 0x100;
  private static final int WDIOF_ALARMONLY = 0x400;
  private static final int WDIOS_DISABLECARD = 1;
  private static final int S_IFMT = 0xF000;
  private static final int S_IFCHR = 0x2000;

  private final Path device;
  private final DeviceFile file;
  private final int options;
  private final int seconds;

  private WatchdogTimer(Path device, DeviceFile file, int options, int seconds) {
    this.device = device;
    this.file = file;
    this.options = options;
    this.seconds = seconds;
  }

  /** Looks for the device without opening it, because opening arms it. */
  public static void checkPresent(Path device) throws IOException {
    if (!Files.exists(device)) {
      throw new IOException(device + " does not exist; load this machine's watchdog driver");
    }
    if (((Integer) Files.getAttribute(device, "unix:mode") & S_IFMT) != S_IFCHR) {
      throw notAWatchdog(device);
    }
    if (!Files.isWritable(device)) {
      throw new IOException(device + " is not writable; run gaveld as root");
    }
  }

  /** Starts the watchdog, or takes over one that is ticking. {@link #configure} comes next. */
  public static WatchdogTimer arm(Path device, Duration resetAfter) throws IOException {
    if (resetAfter.toSeconds() < 1 || resetAfter.toNanosPart() != 0) {
      throw new IOException("reset-after must be a whole number of seconds, at least 1s");
    }
    checkPresent(device);
    DeviceFile file = open(device);
    try (Memory info = new Memory(WATCHDOG_INFO_BYTES)) {
      file.ioctl(WDIOC_GETSUPPORT, info);
      return new WatchdogTimer(
          device, file, info.getInt(0), Math.toIntExact(resetAfter.toSeconds()));
    } catch (IOException e) {
      // Nothing is written to a device of unknown kind.
      file.close();
      throw notAWatchdog(device);
    }
  }

  /**
   * Throws unless it will reset the machine after exactly the time given. It ticks on all the same,
   * since only the caller knows whether somebody counts on that.
   */
  public void configure() throws IOException {
    try {
      requireReset(options);
      setTime();
      feed();
    } catch (IOException e) {
      throw new IOException(device + ": " + e.getMessage(), e);
    }
  }

  /**
   * Feeds by writing, not by WDIOC_KEEPALIVE. The kernel can remember a magic character from an
   * earlier user, and would then stop the watchdog when this process dies. Only a write clears it.
   */
  public void feed() throws IOException {
    file.write((byte) 0);
  }

  /** Closes the device. Returns false if the driver keeps counting, as with {@code nowayout}. */
  public boolean disarm() throws IOException {
    try (file) {
      file.write((byte) 'V');
      // The magic close reports nothing, so the driver is also asked in a way that does.
      ioctl(WDIOC_SETOPTIONS, WDIOS_DISABLECARD);
      return true;
    } catch (SystemCallException e) {
      return e.isUnsupported();
    }
  }

  static void requireReset(int options) throws IOException {
    if ((options & WDIOF_MAGICCLOSE) == 0) {
      throw new IOException(
          "its driver does not report magic close, so it may stop when gaveld dies;"
              + " use another watchdog");
    }
    if ((options & WDIOF_ALARMONLY) != 0) {
      throw new IOException("it raises an alarm and resets nothing; use another watchdog");
    }
  }

  private void setTime() throws IOException {
    if ((options & WDIOF_SETTIMEOUT) != 0) {
      try {
        ioctl(WDIOC_SETTIMEOUT, seconds);
      } catch (IOException e) {
        throw new IOException(
            "its driver refuses %ds (%s); change reset-after".formatted(seconds, e.getMessage()),
            e);
      }
    }
    int taken = ioctl(WDIOC_GETTIMEOUT, 0);
    if (taken != seconds) {
      throw new IOException(
          "its driver keeps %ds, not %ds; set reset-after: %ds".formatted(taken, seconds, taken));
    }
  }

  private int ioctl(long request, int value) throws IOException {
    try (Memory argument = new Memory(Integer.BYTES)) {
      argument.setInt(0, value);
      file.ioctl(request, argument);
      return argument.getInt(0);
    }
  }

  private static DeviceFile open(Path device) throws IOException {
    try {
      return DeviceFile.forWriting(device);
    } catch (SystemCallException e) {
      throw new IOException(
          e.isBusy()
              ? device + " is in use; stop its other user, such as systemd's RuntimeWatchdogSec"
              : "cannot open " + device + ": " + e.getMessage(),
          e);
    }
  }

  private static IOException notAWatchdog(Path device) {
    return new IOException(device + " is not a watchdog; name one such as /dev/watchdog0");
  }
}
