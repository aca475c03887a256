package io.gavel.server.runtime;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class TroubleLogTest {
  private final List<String> lines = new ArrayList<>();
  private long now;

  private TroubleLog log(Duration grace) {
    return new TroubleLog(lines::add, lines::add, grace, () -> now);
  }

  private void eachSecond(Duration time, Runnable step) {
    for (int i = 0; i < time.toSeconds(); i++) {
      step.run();
      now += Duration.ofSeconds(1).toNanos();
    }
  }

  @Test
  void saysItOnceThenRemindsAndGivesOneAllClear() {
    TroubleLog log = log(Duration.ZERO);
    log.over("n1", "never bad");
    eachSecond(TroubleLog.REMINDER.plusSeconds(2), () -> log.met("n1", "bad"));
    eachSecond(Duration.ofSeconds(2), () -> log.over("n1", "good"));
    assertThat(lines).containsExactly("bad", "bad", "good");
  }

  @Test
  void saysNothingOfWhatEndsWithinTheGrace() {
    TroubleLog log = log(Duration.ofSeconds(5));
    for (int rotation = 0; rotation < 3; rotation++) {
      eachSecond(Duration.ofSeconds(4), () -> log.met("n1", "bad"));
      log.over("n1", "good");
    }
    assertThat(lines).isEmpty();
    eachSecond(Duration.ofSeconds(6), () -> log.met("n1", "bad"));
    assertThat(lines).containsExactly("bad");
  }

  @Test
  void neitherFlappingNorManySubjectsFloodTheLog() {
    TroubleLog log = log(Duration.ZERO);
    eachSecond(
        TroubleLog.PAUSE,
        () -> {
          log.met("n1", "bad at " + now);
          log.over("n1", "good");
        });
    assertThat(lines).containsExactly("bad at 0", "good");
    for (int i = 0; i < 2 * TroubleLog.MAX_SUBJECTS; i++) {
      log.met("client " + i, "bad");
    }
    assertThat(lines).hasSize(1 + TroubleLog.MAX_SUBJECTS);
  }
}
