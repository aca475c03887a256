package io.gavel.server.core.state;

import java.util.List;
import org.pcollections.HashTreePSet;
import org.pcollections.PSet;
import org.pcollections.PVector;
import org.pcollections.TreePVector;

/** The ids of the latest operator changes, so that a retry is not applied twice. */
public record RecentRequests(PVector<String> ordered, PSet<String> ids) {
  private static final int LIMIT = 4096;

  static RecentRequests of(List<String> ids) {
    return new RecentRequests(TreePVector.from(ids), HashTreePSet.from(ids));
  }

  boolean contains(String id) {
    return ids.contains(id);
  }

  RecentRequests plus(String id) {
    return ordered.size() < LIMIT
        ? new RecentRequests(ordered.plus(id), ids.plus(id))
        : new RecentRequests(ordered.minus(0).plus(id), ids.minus(ordered.get(0)).plus(id));
  }
}
