package io.gavel.server.core.node;

import io.gavel.config.InstanceSettings;
import io.gavel.v1.FollowedRole;
import io.gavel.v1.ResourceConfig;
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
 * hold it open, as a database does its file system. So it stops first. One that follows a role
 * stops before that role changes.
 */
final class StopOrder {
  private final AllowedWork allowed;
  private final Map<String, List<LocalResource>> users;
  private final Set<String> yielding = new HashSet<>();
  private final Set<String> inUse = new HashSet<>();
  private final Set<String> roleInUse = new HashSet<>();

  /** For each resource, those that wait for its stop. */
  private final Map<String, List<String>> waiting = new HashMap<>();

  private final List<LocalResource> staying = new ArrayList<>();
  private final Set<String> heldUp = new HashSet<>();
  private final Deque<LocalResource> stopping = new ArrayDeque<>();

  StopOrder(Map<String, LocalResource> locals, AllowedWork allowed) {
    this.allowed = allowed;
    users = users(locals);
    if (users.isEmpty()) {
      return;
    }
    for (LocalResource local : locals.values()) {
      if (local.holds().leftAlone(allowed) || local.spare()) {
        continue;
      }
      boolean restarting =
          local.owned()
              && allowed.supervise()
              && local.localParts().broken()
              && !local.hasInstances();
      boolean here = local.owned() || local.active();
      if (here && (local.mustStop(allowed) || restarting)) {
        stopping.add(local);
      } else if (local.demoting(allowed) || local.promoting(allowed)) {
        changeRole(local);
      }
    }
    while (!stopping.isEmpty()) {
      stop(stopping.remove());
    }
    for (LocalResource user : staying) {
      // The demote waits for all that yields to it, and that may be waiting for this one.
      List<String> anchors = user.resource().getConfig().getWithList();
      if (user.needs().stream()
          .noneMatch(each -> !anchors.contains(each) && yielding.contains(each))) {
        inUse.add(user.name());
      }
    }
    for (LocalResource local : locals.values()) {
      if (local.localParts().stuck() || local.holds().leftAlone(allowed)) {
        holdUp(local.name());
      }
    }
  }

  /** It stops before another resource does, because it names that one in a rule. */
  boolean yields(LocalResource local) {
    return yielding.contains(local.name());
  }

  /** It may not stop yet: a neighbour is still using it, or it stays for a neighbour's demote. */
  boolean inUse(LocalResource local) {
    return inUse.contains(local.name());
  }

  /** A neighbour that yields is still using its present role. */
  boolean roleInUse(LocalResource local) {
    return roleInUse.contains(local.name());
  }

  /** It waits for a neighbour that cannot stop. */
  boolean heldUp(LocalResource local) {
    return heldUp.contains(local.name());
  }

  private void stop(LocalResource used) {
    boolean goes = used.mustStop(allowed) || used.hasInstances();
    for (LocalResource user : users.getOrDefault(used.name(), List.of())) {
      ResourceConfig config = user.resource().getConfig();
      boolean ordered =
          config.getAfterList().contains(used.name()) || !user.needs().contains(used.name());
      // A stray copy is not what the rule meant, so it stops nobody who is in the right place.
      boolean meant = followsPromotion(user, used) ? used.holdsPromotion() : used.owned();
      if ((goes || ordered) && (meant || !user.owned() || user.mustStop(allowed))) {
        boolean stays = staysFor(user, used);
        if (stays && used.instance().demoteDue() && !used.localParts().stuck()) {
          staying.add(user);
        }
        if (user.active()) {
          inUse.add(used.name());
        }
        makeYield(user, used, !stays);
      }
    }
  }

  private void changeRole(LocalResource used) {
    for (LocalResource user : users.getOrDefault(used.name(), List.of())) {
      boolean loses =
          used.demoting(allowed)
              ? followsPromotion(user, used) && !staysFor(user, used)
              : user.resource().getConfig().getFollows() == FollowedRole.FOLLOWED_ROLE_UNPROMOTED;
      if (loses) {
        makeYield(user, used, true);
      }
    }
  }

  private void makeYield(LocalResource user, LocalResource used, boolean beforeRole) {
    if (user.active()) {
      waiting.computeIfAbsent(user.name(), unused -> new ArrayList<>()).add(used.name());
      if (beforeRole) {
        roleInUse.add(used.name());
      }
    }
    if (!user.holds().leftAlone(allowed) && yielding.add(user.name())) {
      stopping.add(user);
    }
  }

  private void holdUp(String stuck) {
    for (String used : waiting.getOrDefault(stuck, List.of())) {
      if (heldUp.add(used)) {
        holdUp(used);
      }
    }
  }

  private static boolean followsPromotion(LocalResource user, LocalResource used) {
    ResourceConfig config = used.localParts().config();
    return config.getPromote()
        && InstanceSettings.followsOwner(user.resource().getConfig(), config);
  }

  private static boolean staysFor(LocalResource user, LocalResource used) {
    ResourceConfig config = user.resource().getConfig();
    return config.getStaysForDemote() && config.getWithList().contains(used.name());
  }

  /**
   * Old parts stop in the order of the rules that they were started under. Mixed with the new
   * rules, those could form a cycle.
   */
  private static Map<String, List<LocalResource>> users(Map<String, LocalResource> locals) {
    Map<String, List<LocalResource>> users = new HashMap<>();
    for (LocalResource local : locals.values()) {
      if (local.owned() || local.active()) {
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
