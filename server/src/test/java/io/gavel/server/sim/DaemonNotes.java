package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import java.util.HashSet;
import java.util.Set;

/** What the checks remember about one run of a daemon. */
final class DaemonNotes {
  /** By {@link SimMachine#index}: when a timely heartbeat last came from there. */
  final long[] heardAt = new long[SimWorld.MAX_MACHINES];

  /** Of its requests for admission. */
  final Set<Long> nonces = new HashSet<>();

  /** The latest that its core has been told. */
  RaftView view = RaftView.NONE;

  ReplicatedState state = ReplicatedState.EMPTY;

  boolean everAdmitted;
  boolean everQuorate;
  boolean toldToStop;

  /** Under way on its parts. */
  int operations;

  /** When it must have begun to stop everything, or -1 while it has quorum. */
  long stopBy = -1;

  /** The end of its last pause. */
  long wokeAt = -SECOND;

  /** The end of its last long pause as the manager, and what became of its office meanwhile. */
  long stalledUntil;

  long stalledInTerm;
  boolean deposedInStall;

  /** Its disk hangs, and until then the manager's excuse stands for quorum. */
  long excusedUntil = Long.MIN_VALUE / 2;
}
