package io.gavel.fencing.watchdog;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The refusals. A real watchdog would reset this machine, so the scsi lab suite has that. */
class WatchdogTimerTest {
  private static final Duration TEN_SECONDS = Duration.ofSeconds(10);

  @TempDir Path dir;

  @Test
  void refusesWhatIsNotAWatchdogAndWritesNothingToIt() throws IOException {
    Path file = Files.writeString(dir.resolve("data"), "precious");

    assertThatThrownBy(() -> WatchdogTimer.arm(file, TEN_SECONDS))
        .hasMessageContaining("is not a watchdog");
    assertThatThrownBy(() -> WatchdogTimer.arm(Path.of("/dev/null"), TEN_SECONDS))
        .hasMessageContaining("is not a watchdog");
    assertThat(file).hasContent("precious");
  }

  @Test
  void refusesADriverThatMayNotResetTheMachine() throws IOException {
    WatchdogTimer.requireReset(0x8180);
    assertThatThrownBy(() -> WatchdogTimer.requireReset(0x8080))
        .hasMessageContaining("magic close");
    assertThatThrownBy(() -> WatchdogTimer.requireReset(0x8580))
        .hasMessageContaining("resets nothing");
  }

  @Test
  void namesAMissingDevice() {
    assertThatThrownBy(() -> WatchdogTimer.checkPresent(dir.resolve("watchdog")))
        .hasMessageContaining("does not exist; load");
  }

  @Test
  void refusesATimeThatNoDriverCanKeep() {
    assertThatThrownBy(() -> WatchdogTimer.arm(dir.resolve("watchdog"), Duration.ofMillis(1500)))
        .hasMessageContaining("whole number of seconds");
  }
}
