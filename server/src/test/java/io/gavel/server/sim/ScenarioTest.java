package io.gavel.server.sim;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Plays each scenario. With {@code -Dscenarios.rewrite} it stores the timelines that it gets. */
class ScenarioTest {
  static List<Scenario> scenarios() {
    return Scenario.all();
  }

  @ParameterizedTest(name = "{0}")
  @MethodSource("scenarios")
  void keepsTheInvariantsAndGivesTheExpectedTimeline(Scenario scenario) throws IOException {
    RunOutcome outcome = scenario.run();
    assertThat(outcome.violation()).as(String.join("\n", outcome.timeline())).isNull();
    if (Boolean.getBoolean("scenarios.rewrite")) {
      scenario.expect(outcome.timeline());
      return;
    }
    assertThat(scenario.expected())
        .as("%s expects nothing; run with -Dscenarios.rewrite and read the result", scenario)
        .isNotEmpty();
    assertThat(String.join("\n", outcome.timeline()))
        .isEqualTo(String.join("\n", scenario.expected()));
  }
}
