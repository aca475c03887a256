package io.gavel.server.sim;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Fixed seeds, for every build. docs/contributing/simulator.md has the command that runs any
 * others.
 */
class SeedsTest {
  private static final int SEEDS = 1200;

  @Test
  void fixedSeedsKeepEveryInvariantAndReachEveryState() {
    Coverage coverage = new Coverage();
    List<RunOutcome> outcomes =
        LongStream.range(0, SEEDS).parallel().mapToObj(seed -> RandomRun.of(seed, false)).toList();
    for (int seed = 0; seed < SEEDS; seed++) {
      RunOutcome outcome = outcomes.get(seed);
      if (outcome.violation() != null) {
        throw new AssertionError(
            "seed " + seed + "\n" + String.join("\n", RandomRun.of(seed, true).timeline()),
            outcome.violation());
      }
      coverage.add(outcome.coverage());
    }
    Map<String, Long> unreached = new TreeMap<>(coverage.all());
    unreached.values().removeIf(count -> count > 0);
    assertThat(unreached).isEmpty();
  }

  @Test
  void aLeaderElectedDuringItsOwnRemovalFromTheVotesGivesWay() {
    assertThat(RandomRun.of(92_619, false).violation()).isNull();
  }

  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3})
  void aSeedReproducesItsRunWithOrWithoutATimeline(long seed) {
    RunOutcome first = RandomRun.of(seed, true);
    assertThat(first.timeline())
        .hasSizeGreaterThan(20)
        .isEqualTo(RandomRun.of(seed, true).timeline());
    assertThat(RandomRun.of(seed, false).coverage().all()).isEqualTo(first.coverage().all());
  }

  @Test
  void randomClustersHaveOneToNineNodesAndEveryKindOfFence() {
    Set<Integer> sizes = new HashSet<>();
    Set<String> lines = new HashSet<>();
    for (long seed = 0; seed < SEEDS; seed++) {
      ClusterLines blueprint = RandomCluster.draw(Dice.seeded(seed));
      lines.addAll(blueprint.lines);
      sizes.add(blueprint.config().getNodesCount());
    }
    assertThat(lines)
        .containsAll(RandomCluster.FENCES.stream().map(each -> "fence " + each).toList());
    assertThat(sizes).containsExactlyInAnyOrder(1, 2, 3, 4, 5, 6, 7, 8, 9);
  }
}
