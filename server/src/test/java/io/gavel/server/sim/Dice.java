package io.gavel.server.sim;

import java.util.List;
import java.util.SplittableRandom;

/** The only source of chance. Steady dice take the middle of every range, for scenarios. */
final class Dice {
  private final SplittableRandom random;
  private final boolean steady;

  private Dice(long seed, boolean steady) {
    this.random = new SplittableRandom(seed);
    this.steady = steady;
  }

  static Dice seeded(long seed) {
    return new Dice(seed, false);
  }

  static Dice steady() {
    return new Dice(0, true);
  }

  boolean percent(int chance) {
    return !steady && random.nextInt(100) < chance;
  }

  long between(long least, long most) {
    return steady ? (least + most) / 2 : least + (long) (random.nextDouble() * (most - least));
  }

  /** As likely to be near a tenth of the most as near the most. */
  long anyScale(long least, long most) {
    return (long)
        (least * StrictMath.pow((double) most / least, steady ? 0.5 : random.nextDouble()));
  }

  int below(int bound) {
    return steady ? 0 : random.nextInt(bound);
  }

  <T> T pick(List<T> choices) {
    return choices.get(below(choices.size()));
  }

  String pick(String... choices) {
    return choices[below(choices.length)];
  }

  long anyLong() {
    return random.nextLong();
  }
}
