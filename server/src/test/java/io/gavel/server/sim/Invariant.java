package io.gavel.server.sim;

/** What the simulator demands of every run. */
enum Invariant {
  ONE_OWNER,
  COMMIT_THEN_FENCE,
  CONFIRMED_MEANS_READ_BACK,
  A_FENCE_NAMES_AN_INCARNATION,
  NO_ACTING_ON_OLD_NEWS,
  NO_QUORUM_NO_SERVICE,
  OWN_PAUSES_ARE_NOT_FAILURES,
  TOKENS_ONLY_RISE,
  /** No resource stops a part that another one runs. */
  NO_STOP_BY_MISTAKE,
  /** Once the faults end, everything runs again and the votes follow the rule. */
  RECOVERY,
  /** The core neither throws nor spins. */
  SOUND_CORE;

  /** A run broke an invariant. */
  static final class Violation extends RuntimeException {
    private static final long serialVersionUID = 1;

    final Invariant invariant;

    private Violation(Invariant invariant, String what) {
      super(invariant + ": " + what);
      this.invariant = invariant;
    }
  }

  Violation broken(String what) {
    return new Violation(this, what);
  }
}
