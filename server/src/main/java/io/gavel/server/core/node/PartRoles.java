package io.gavel.server.core.node;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartResult.Role;
import java.util.BitSet;

/**
 * What is known of the roles of one instance's parts. A part counts as perhaps promoted from before
 * its promote until a monitor or a stop shows otherwise, so that "unpromoted" can be trusted.
 */
final class PartRoles {
  private final BitSet perhaps = new BitSet();

  /** The parts that need no promote: they have had it, or have no roles. */
  private final BitSet done = new BitSet();

  boolean perhapsPromoted() {
    return !perhaps.isEmpty();
  }

  /** Some part is promoted beyond doubt. */
  boolean seenPromoted() {
    return perhaps.intersects(done);
  }

  int nextToPromote() {
    return done.nextClearBit(0);
  }

  int nextToDemote() {
    return perhaps.length() - 1;
  }

  /** The part's role may change, or may have. */
  void doubt(int index) {
    perhaps.set(index);
    done.clear(index);
  }

  void promoted(int index) {
    done.set(index);
  }

  /** It has stopped, or a monitor has confirmed its demote. */
  void unpromoted(int index) {
    perhaps.clear(index);
    done.clear(index);
  }

  /** Takes a probe's result about an active part. */
  void probed(int index, PartResult result) {
    if (result.role() != Role.UNPROMOTED) {
      doubt(index);
    }
    monitored(index, result);
  }

  void monitored(int index, PartResult result) {
    if (result.outcome() != Outcome.OK) {
      if (result.role() == Role.PROMOTED) {
        doubt(index);
      }
    } else if (result.role() == Role.UNPROMOTED) {
      unpromoted(index);
    } else {
      perhaps.set(index, result.role() == Role.PROMOTED);
      done.set(index);
    }
  }
}
