package io.gavel.server.sim;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.ReplicatedState;

/**
 * An entry, and through its parent the whole log up to it. So a replica's log is one reference, and
 * each entry is applied once for all replicas.
 */
final class SimLogEntry {
  final SimLogEntry parent;
  final int index;
  final long term;

  /** Null in Raft's own entries. */
  final Entry entry;

  final SimVoters voters;

  /** Both are set when it commits. */
  ReplicatedState state;

  Verdict verdict;

  SimLogEntry(SimLogEntry parent, long term, Entry entry, SimVoters voters) {
    this.parent = parent;
    this.index = parent == null ? 0 : parent.index + 1;
    this.term = term;
    this.entry = entry;
    this.voters = voters;
  }

  boolean holds(SimLogEntry other) {
    SimLogEntry own = this;
    while (own.index > other.index) {
      own = own.parent;
    }
    return own == other;
  }

  boolean behind(SimLogEntry other) {
    return term != other.term ? term < other.term : index < other.index;
  }
}
