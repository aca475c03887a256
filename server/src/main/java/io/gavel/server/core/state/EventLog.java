package io.gavel.server.core.state;

import io.gavel.v1.Event;
import java.util.ArrayList;
import java.util.List;
import org.pcollections.PVector;

/** The latest events, oldest first. Their revisions have no gaps. */
public record EventLog(PVector<Event> all) {
  public static final int LIMIT = 5000;

  /** The last event's revision, or 0. */
  public long revision() {
    return all.isEmpty() ? 0 : all.get(all.size() - 1).getRevision();
  }

  /** Whether every event after this revision is still here. */
  public boolean reaches(long revision) {
    return revision >= revision() - all.size();
  }

  /** At most {@code limit} of the events after a revision, from the oldest that is still here. */
  public List<Event> after(long revision, int limit) {
    long newer = Math.max(0, Math.min(all.size(), revision() - revision));
    List<Event> events = new ArrayList<>();
    for (int i = all.size() - (int) newer; i < all.size() && events.size() < limit; i++) {
      events.add(all.get(i));
    }
    return events;
  }

  public List<Event> latest(int limit) {
    return after(revision() - limit, limit);
  }

  EventLog plus(Event.Builder event) {
    PVector<Event> longer = all.plus(event.setRevision(revision() + 1).build());
    return new EventLog(longer.size() > LIMIT ? longer.minus(0) : longer);
  }
}
