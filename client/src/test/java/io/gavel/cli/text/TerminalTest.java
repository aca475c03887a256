package io.gavel.cli.text;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Map;
import org.junit.jupiter.api.Test;

class TerminalTest {
  private static final Map<String, String> XTERM = Map.of("TERM", "xterm");

  @Test
  void onlyAStreamThatIsATerminalHasColour() {
    Terminal piped = Terminal.of(XTERM, descriptor -> descriptor != 1);
    assertThat(piped.out().colour()).isFalse();
    assertThat(piped.screen()).isFalse();
    assertThat(piped.err().colour()).isTrue();
  }

  @Test
  void noColorAndADumbTerminalTurnItOff() {
    assertThat(hasColour(XTERM)).isTrue();
    assertThat(hasColour(Map.of("TERM", "xterm", "NO_COLOR", ""))).isTrue();
    assertThat(hasColour(Map.of("TERM", "xterm", "NO_COLOR", "1"))).isFalse();
    assertThat(hasColour(Map.of("TERM", "dumb"))).isFalse();
  }

  private static boolean hasColour(Map<String, String> environment) {
    return Terminal.of(environment, descriptor -> true).out().colour();
  }
}
