package io.gavel.server.serve.alert;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.linux.UnixDatagram;
import io.gavel.v1.Alarm;
import io.gavel.v1.SyslogSink;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.Locale;

/** Writes to the local syslog socket. */
final class SyslogSender implements Sink {
  private static final DateTimeFormatter TIME =
      DateTimeFormatter.ofPattern("MMM ppd HH:mm:ss", Locale.US).withZone(ZoneId.systemDefault());

  private final Path socket;
  private final int facility;

  SyslogSender(SyslogSink config, Path nodeDir) {
    socket = nodeDir.resolve(config.getSocket().isEmpty() ? "/dev/log" : config.getSocket());
    String name = config.getFacility();
    if (name.matches("local[0-7]")) {
      facility = 16 + name.charAt(5) - '0';
    } else {
      facility = name.equals("user") ? 1 : 3;
    }
  }

  @Override
  public void check() throws IOException {
    if (!Files.exists(socket)) {
      throw new IOException(socket + " does not exist; start a system logger, or set `socket`");
    }
  }

  @Override
  public void send(AlarmMessage message) throws IOException {
    String line =
        "<%s>%s gaveld[%s]: %s"
            .formatted(
                facility * 8 + level(message.alarm()),
                TIME.format(message.time()),
                ProcessHandle.current().pid(),
                message.summary());
    UnixDatagram.send(socket.toString(), (line + "\n").getBytes(UTF_8));
  }

  /** Notice, critical, warning or informational. */
  private static int level(Alarm alarm) {
    if (alarm.getCleared()) {
      return 5;
    }
    return switch (alarm.getSeverity()) {
      case SEVERITY_CRITICAL -> 2;
      case SEVERITY_WARNING -> 4;
      default -> 6;
    };
  }
}
