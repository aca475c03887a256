package io.gavel.server.core.node;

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
final class StopOrder {
  private final Set<String> yielding = new HashSet<>();
  private final Set<String> inUse = new HashSet<>();

  StopOrder(Map<String, LocalResource> locals, AllowedWork allowed) {
    Map<String, List<LocalResource>> users = users(locals);
    if (users.isEmpty()) {
      return;
    }
    Deque<LocalResource> stopping = new ArrayDeque<>();
    for (LocalResource local : locals.values()) {
      boolean restarting = local.owned() && allowed.supervise() && local.localParts().broken();
      boolean here = local.owned() || local.localParts().active();
      if (here && (local.mustStop(allowed) || restarting)) {
        stopping.add(local);
      }
    }
    while (!stopping.isEmpty()) {
      LocalResource used = stopping.remove();
      boolean goes = used.mustStop(allowed);
      for (LocalResource user : users.getOrDefault(used.name(), List.of())) {
        boolean ordered =
            user.resource().getConfig().getAfterList().contains(used.name())
                || !user.needs().contains(used.name());
        // A stray copy is not what the rule meant, so it stops nobody who is in the right place.
        if ((goes || ordered) && (used.owned() || !user.owned() || user.mustStop(allowed))) {
          if (user.localParts().active()) {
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
  boolean yields(LocalResource local) {
    return yielding.contains(local.name());
  }

  /** A neighbour that yields is still using it. */
  boolean inUse(LocalResource local) {
    return inUse.contains(local.name());
  }

  /**
   * Old parts stop in the order of the rules that they were started under. Mixed with the new
   * rules, those could form a cycle.
   */
  private static Map<String, List<LocalResource>> users(Map<String, LocalResource> locals) {
    Map<String, List<LocalResource>> users = new HashMap<>();
    for (LocalResource local : locals.values()) {
      if (local.owned() || local.localParts().active()) {
        for (String used : local.formerNeeds()) {
          if (local.needs().contains(used) || mayStillUseFormer(local, locals)) {
            users.computeIfAbsent(used, unused -> new ArrayList<>()).add(local);
          }
        }
      }
    }
    return users;
  }

  /** Its own parts are old, or what it needs now may be what it needed, under another name. */
  private static boolean mayStillUseFormer(LocalResource local, Map<String, LocalResource> locals) {
    return local.runsOutgoingParts()
        || local.needs().stream()
            .map(locals::get)
            .anyMatch(other -> other != null && other.deferred());
  }
}
