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
  /** No power is cut under a dump that began before the attempt, if kdump is the first level. */
  A_DUMP_SURVIVES,
  /** A node with a fabric is granted nothing before it has reported that it is let in. */
  UNFENCED_BEFORE_A_GRANT,
  /** No resource stops a part that another one runs. */
  NO_STOP_BY_MISTAKE,
  /** While faults last, a connected majority of working nodes elects, and runs what it can. */
  A_MAJORITY_SERVES,
  /** A daemon that is told to stop waits, if that can save the others' quorum. */
  A_SHUTDOWN_KEEPS_QUORUM,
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
