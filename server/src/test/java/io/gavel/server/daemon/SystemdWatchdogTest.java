package io.gavel.server.daemon;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SystemdWatchdogTest {
  @Test
  void onlyATurningLoopFeedsItAndTheExitGetsMoreTime(@TempDir Path dir) throws IOException {
    Path socket = dir.resolve("notify");
    AtomicLong turns = new AtomicLong();
    try (ServerSocketChannel systemd = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
      systemd.bind(UnixDomainSocketAddress.of(socket)).configureBlocking(false);
      try (SystemdWatchdog watchdog =
          new SystemdWatchdog(
              Map.of("NOTIFY_SOCKET", socket.toString(), "WATCHDOG_USEC", "30000000"),
              turns::get)) {
        watchdog.feed();
        assertThat(messages(systemd)).containsExactly("WATCHDOG=1");
        watchdog.feed();
        assertThat(messages(systemd)).isEmpty();
        turns.incrementAndGet();
        watchdog.feed();
        assertThat(messages(systemd)).containsExactly("WATCHDOG=1");
      }
      assertThat(messages(systemd)).containsExactly("WATCHDOG_USEC=180000000");
    }
  }

  private static List<String> messages(ServerSocketChannel systemd) throws IOException {
    List<String> messages = new ArrayList<>();
    for (SocketChannel next = systemd.accept(); next != null; next = systemd.accept()) {
      try (var in = Channels.newInputStream(next)) {
        messages.add(new String(in.readAllBytes(), US_ASCII));
      }
    }
    return messages;
  }
}
