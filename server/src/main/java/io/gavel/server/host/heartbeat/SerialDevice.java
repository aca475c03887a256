package io.gavel.server.host.heartbeat;

import com.fazecast.jSerialComm.SerialPort;
import com.fazecast.jSerialComm.SerialPortInvalidPortException;
import io.gavel.server.log.datadir.DurableWrites;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** An open serial port: eight bits, no parity, one stop bit, no flow control. */
public final class SerialDevice implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(SerialDevice.class);
  private static final int BITS_A_BYTE = 10;
  private static final int WAIT_MILLIS = 500;
  private static final String TEMPORARY_FOLDER = "java.io.tmpdir";
  private static boolean loaded;

  private final Path device;
  private final SerialPort port;

  private SerialDevice(Path device, SerialPort port) {
    this.device = device;
    this.port = port;
  }

  public static SerialDevice open(Path device, int baud) throws IOException {
    // The library would try a missing name again under /dev, and might find another port.
    if (!Files.exists(device)) {
      throw new IOException(device + " does not exist");
    }
    SerialPort port;
    try {
      loadLibrary();
      port = SerialPort.getCommPort(device.toRealPath().toString());
    } catch (SerialPortInvalidPortException e) {
      throw new IOException(device + " is not a serial port", e);
    } catch (LinkageError e) {
      throw new IOException("the serial library cannot be loaded: " + e.getMessage(), e);
    }
    port.setComPortParameters(baud, 8, SerialPort.ONE_STOP_BIT, SerialPort.NO_PARITY);
    port.setFlowControl(SerialPort.FLOW_CONTROL_DISABLED);
    port.setComPortTimeouts(SerialPort.TIMEOUT_READ_SEMI_BLOCKING, WAIT_MILLIS, WAIT_MILLIS);
    if (!port.openPort()) {
      throw new IOException("cannot open " + device + ": " + reason(port.getLastErrorCode()));
    }
    // What waited in the port while nobody read it says nothing about the present.
    port.flushIOBuffers();
    return new SerialDevice(device, port);
  }

  /**
   * Left alone, the library unpacks and loads its native code under a fixed name in the shared
   * temporary folder, where any user could have put something else.
   */
  private static synchronized void loadLibrary() throws IOException {
    if (loaded) {
      return;
    }
    Path own = Files.createTempDirectory("gavel-serial");
    String shared = System.setProperty(TEMPORARY_FOLDER, own.toString());
    try {
      LOG.debug("loaded jSerialComm {}", SerialPort.getVersion());
      loaded = true;
    } finally {
      System.setProperty(TEMPORARY_FOLDER, shared);
      DurableWrites.delete(own);
    }
  }

  private static String reason(int errno) {
    return switch (errno) {
      case 1, 13 -> "permission denied";
      case 5, 6, 19 -> "the device is gone";
      case 11, 16 -> "another program is using it";
      case 21, 25 -> "it is not a serial port";
      default -> "error " + errno;
    };
  }

  /** Waits up to half a second for bytes, and may return none. */
  byte[] read() throws IOException {
    byte[] bytes = new byte[HeartbeatCodec.MAX_BYTES];
    int count = port.readBytes(bytes, bytes.length);
    // After a hang-up a read can look like a timeout, while every other call fails.
    if (count < 0 || (count == 0 && port.bytesAvailable() < 0)) {
      throw new IOException(device + " was disconnected");
    }
    return Arrays.copyOf(bytes, count);
  }

  /** Takes as long as the wire does, so that no backlog of old news forms in the kernel. */
  public void write(byte[] bytes) throws IOException, InterruptedException {
    if (port.writeBytes(bytes, bytes.length) != bytes.length) {
      throw new IOException("cannot write to " + device);
    }
    TimeUnit.MICROSECONDS.sleep(1_000_000L * bytes.length * BITS_A_BYTE / port.getBaudRate());
  }

  /** Whether any modem signal from the other end is up. A three-wire cable has none. */
  boolean signalled() {
    return port.getDCD() || port.getDSR() || port.getCTS();
  }

  @Override
  public void close() {
    port.closePort();
  }
}
