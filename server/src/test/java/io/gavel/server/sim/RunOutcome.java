package io.gavel.server.sim;

import java.util.List;

/**
 * What came of a run.
 *
 * @param violation null if the run kept every invariant
 * @param timeline empty unless it was asked for
 */
record RunOutcome(Invariant.Violation violation, List<String> timeline, Coverage coverage) {

  static RunOutcome of(SimWorld world, Runnable run) {
    Invariant.Violation violation = null;
    try {
      run.run();
    } catch (Invariant.Violation e) {
      violation = e;
    } catch (RuntimeException e) {
      violation = Invariant.SOUND_CORE.broken(e + " at " + e.getStackTrace()[0]);
      violation.initCause(e);
    }
    if (violation != null) {
      world.timeline.tell("!", violation.getMessage());
    }
    return new RunOutcome(violation, world.timeline.lines(), world.coverage);
  }
}
