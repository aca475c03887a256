package io.gavel.server.agent;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * The order of stops on this node. A resource that is {@code with} or {@code after} another may
 * hold it open, as a database does its file system. So it stops first.
 */
final class Neighbours {
  private final Set<String> yielding = new HashSet<>();
  private final Set<String> inUse = new HashSet<>();

  Neighbours(Map<String, Slot> slots, Orders orders) {
    Map<String, List<Slot>> users = users(slots);
    if (users.isEmpty()) {
      return;
    }
    Deque<Slot> stopping = new ArrayDeque<>();
    for (Slot slot : slots.values()) {
      boolean restarting = slot.owned() && orders.supervise() && slot.instance().broken();
      boolean here = slot.owned() || slot.instance().active();
      if (here && (slot.mustStop(orders) || restarting)) {
        stopping.add(slot);
      }
    }
    while (!stopping.isEmpty()) {
      Slot used = stopping.remove();
      boolean goes = used.mustStop(orders);
      for (Slot user : users.getOrDefault(used.name(), List.of())) {
        boolean ordered =
            user.resource().getConfig().getAfterList().contains(used.name())
                || !user.needs().contains(used.name());
        // A stray copy is not what the rule meant, so it stops nobody who is in the right place.
        if ((goes || ordered) && (used.owned() || !user.owned() || user.mustStop(orders))) {
          if (user.instance().active()) {
            inUse.add(used.name());
          }
          if (yielding.add(user.name())) {
            stopping.add(user);
          }
        }
      }
    }
  }

  /** It stops before another resource does, because it names that one in a rule. */
  boolean yields(Slot slot) {
    return yielding.contains(slot.name());
  }

  /** A neighbour that yields is still using it. */
  boolean inUse(Slot slot) {
    return inUse.contains(slot.name());
  }

  private static Map<String, List<Slot>> users(Map<String, Slot> slots) {
    Map<String, List<Slot>> users = new HashMap<>();
    for (Slot slot : slots.values()) {
      if (!slot.needs().isEmpty() && (slot.owned() || slot.instance().active())) {
        Set<String> used = new HashSet<>(slot.needs());
        // What it needs is still to come, so what it was started on may be that under another name.
        if (used.stream().map(slots::get).anyMatch(other -> other != null && other.deferred())) {
          used.addAll(slot.neededAtStart());
        }
        used.forEach(name -> users.computeIfAbsent(name, unused -> new ArrayList<>()).add(slot));
      }
    }
    return users;
  }
}
