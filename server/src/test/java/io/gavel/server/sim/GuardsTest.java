package io.gavel.server.sim;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Shows that the checks can fail, by taking the core's guards out of a copy, one at a time. */
class GuardsTest {
  static List<Guard> guardsWithAScenario() throws IOException {
    return Guard.all().stream().filter(guard -> !guard.scenario().isEmpty()).toList();
  }

  @ParameterizedTest(name = "{0}")
  @MethodSource("guardsWithAScenario")
  void theCheckNoticesThatTheGuardIsGone(Guard guard) throws IOException {
    assertThat(new Mutant(guard).play(guard.scenario())).startsWith(guard.invariant() + ": ");
  }

  @ParameterizedTest
  @EnumSource(Invariant.class)
  void everyInvariantHasSuchAGuard(Invariant invariant) throws IOException {
    assertThat(guardsWithAScenario()).extracting(Guard::invariant).contains(invariant.name());
  }

  @Test
  void everyListedGuardIsStillInTheCore() throws IOException {
    for (Guard guard : Guard.all()) {
      assertThat(guard.sources()).as(guard.name()).isNotEmpty();
    }
  }
}
