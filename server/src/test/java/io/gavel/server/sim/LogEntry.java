package io.gavel.server.sim;

import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.state.ClusterState;

/**
 * An entry, and through its parent the whole log up to it. So a replica's log is one reference, and
 * each entry is applied once for all replicas.
 */
final class LogEntry {
  final LogEntry parent;
  final int index;
  final long term;

  /** Null in Raft's own entries. */
  final Entry entry;

  final Voters voters;

  /** Both are set when it commits. */
  ClusterState state;

  Verdict verdict;

  LogEntry(LogEntry parent, long term, Entry entry, Voters voters) {
    this.parent = parent;
    this.index = parent == null ? 0 : parent.index + 1;
    this.term = term;
    this.entry = entry;
    this.voters = voters;
  }

  boolean holds(LogEntry other) {
    LogEntry own = this;
    while (own.index > other.index) {
      own = own.parent;
    }
    return own == other;
  }

  boolean behind(LogEntry other) {
    return term != other.term ? term < other.term : index < other.index;
  }
}
