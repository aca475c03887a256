package io.gavel.server.sim;

import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.ReplicatedState;
import java.util.HashMap;
import java.util.Map;

/**
 * One owner, and tokens only rise. They are checked at each moment that could make them false: when
 * a part starts, when a machine regains the disk, and when an owner changes.
 */
final class OwnerChecks {
  private final SimWorld world;
  private final Map<String, Long> startedUnder = new HashMap<>();
  private long lastGranted;

  OwnerChecks(SimWorld world) {
    this.world = world;
  }

  void starts(SimMachine machine, PartTask task, ActiveCopy copy) {
    if (world.devices.shutsOut(machine)) {
      return;
    }
    requireOnlyCopy(machine, copy);
    if (!copy.instance) {
      requireOwner(machine, task);
    } else if (!world
        .state()
        .resources()
        .getOrDefault(copy.resource, Resource.getDefaultInstance())
        .containsShares(machine.name)) {
      throw Invariant.ONE_OWNER.broken(
          machine.name + " starts " + copy.resource + " without a share");
    }
  }

  void promotes(SimMachine machine, PartTask task, ActiveCopy copy) {
    if (!world.devices.shutsOut(machine)) {
      requireOnlyCopy(machine, copy);
      requireOwner(machine, task);
    }
  }

  private void requireOwner(SimMachine machine, PartTask task) {
    String name = task.resource().getName();
    requireAlone(machine, name, ActiveCopy.Origin.HAND);
    Resource resource = world.state().resources().getOrDefault(name, Resource.getDefaultInstance());
    if (!resource.getOwner().equals(machine.name) || resource.getToken() != task.token()) {
      throw Invariant.ONE_OWNER.broken(machine.name + " starts " + name + " without owning it");
    }
    Long before = startedUnder.put(name, task.token());
    if (before != null && before > task.token()) {
      throw Invariant.TOKENS_ONLY_RISE.broken(name + " starts under an earlier token");
    }
  }

  void registered(SimMachine machine) {
    for (ActiveCopy copy : machine.parts.copies()) {
      Resource resource = world.state().resources().get(copy.resource);
      if (copy.origin == ActiveCopy.Origin.CLUSTER
          && (resource == null
              || !Grants.heldBy(resource, machine.name)
              || (copy.promotion == ActiveCopy.Origin.CLUSTER
                  && !resource.getOwner().equals(machine.name)))) {
        throw Invariant.ONE_OWNER.broken(
            machine.name + " regains the disk while it runs " + copy.resource + " unowned");
      }
    }
  }

  @SuppressWarnings("ReferenceEquality") // What an entry leaves alone stays the same object.
  void changed(ReplicatedState before, ReplicatedState after) {
    long highest = lastGranted;
    for (Resource old : before.resources().values()) {
      String name = old.getConfig().getName();
      Resource now = after.resources().getOrDefault(name, Resource.getDefaultInstance());
      if (now == old) {
        continue;
      }
      boolean granted =
          !now.getOwner().isEmpty()
              && (now.getToken() != old.getToken() || !now.getOwner().equals(old.getOwner()));
      if (!old.getOwner().isEmpty()
          && (granted || now.getOwner().isEmpty())
          && writes(world.machine(old.getOwner()), name, ActiveCopy.Origin.CLUSTER)) {
        throw Invariant.ONE_OWNER.broken(
            name + " is taken from " + old.getOwner() + ", where it runs");
      }
      for (String node : old.getSharesMap().keySet()) {
        if (!Grants.heldBy(now, node)
            && runs(world.machine(node), name, ActiveCopy.Origin.CLUSTER)) {
          throw Invariant.ONE_OWNER.broken(
              node + " loses its share of " + name + ", which it runs");
        }
      }
      if (!now.hasConfig()
          || now.getRemoved()
          || (now.getPartsRevision() != old.getPartsRevision()
              && now.getProbes() == old.getProbes())) {
        loseSightOfStrays(name);
      }
      if (granted) {
        requireUnfenced(after.members().get(now.getOwner()), name);
        requireAlone(world.machine(now.getOwner()), name, ActiveCopy.Origin.KNOWN_STRAY);
        if (now.getToken() <= lastGranted) {
          throw Invariant.TOKENS_ONLY_RISE.broken(name + " is granted token " + now.getToken());
        }
        highest = Math.max(highest, now.getToken());
      }
    }
    lastGranted = highest;
  }

  /**
   * Whether the machine accepts writes for the resource, by that origin's doing or a surer one's.
   */
  private boolean writes(SimMachine machine, String resource, ActiveCopy.Origin origin) {
    for (ActiveCopy copy : machine.parts.copies()) {
      if (copy.resource.equals(resource)
          && copy.writer() != null
          && copy.writer().compareTo(origin) <= 0) {
        return !world.devices.shutsOut(machine);
      }
    }
    return false;
  }

  /** Whether the machine has a copy of that origin or a surer one, which can reach the disk. */
  boolean runs(SimMachine machine, String resource, ActiveCopy.Origin origin) {
    for (ActiveCopy copy : machine.parts.copies()) {
      if (copy.resource.equals(resource) && copy.origin.compareTo(origin) <= 0) {
        return !world.devices.shutsOut(machine);
      }
    }
    return false;
  }

  private static void requireUnfenced(Member owner, String resource) {
    if (owner.getAdmission().getUnfences() && !owner.getReport().getReady()) {
      throw Invariant.UNFENCED_BEFORE_A_GRANT.broken(resource + " goes to " + owner.getName());
    }
  }

  private void requireAlone(SimMachine machine, String resource, ActiveCopy.Origin origin) {
    for (SimMachine other : world.machines) {
      if (other != machine && writes(other, resource, origin)) {
        throw Invariant.ONE_OWNER.broken(
            resource + " goes to " + machine.name + " while it runs on " + other.name);
      }
    }
  }

  /** What must not run twice is the service, whichever resources it has been a part of. */
  private void requireOnlyCopy(SimMachine machine, ActiveCopy starting) {
    for (SimMachine other : world.machines) {
      for (ActiveCopy copy : other.parts.copies()) {
        boolean itself =
            copy.resource.equals(starting.resource)
                && (other == machine
                    ? copy.key.equals(starting.key)
                    : copy.instance && starting.instance);
        if (copy.service.equals(starting.service)
            && copy.origin == ActiveCopy.Origin.CLUSTER
            && !itself
            && !world.devices.shutsOut(other)) {
          throw Invariant.ONE_OWNER.broken(
              "%s starts %s as a part of %s while %s runs it as a part of %s"
                  .formatted(
                      machine.name, copy.service, starting.resource, other.name, copy.resource));
        }
      }
    }
  }

  /** The cluster answers for old parts only where it started them. */
  private void loseSightOfStrays(String resource) {
    for (SimMachine machine : world.machines) {
      for (ActiveCopy copy : machine.parts.copies()) {
        if (copy.resource.equals(resource) && copy.origin != ActiveCopy.Origin.CLUSTER) {
          copy.origin = ActiveCopy.Origin.UNSEEN_STRAY;
        }
        if (copy.resource.equals(resource)
            && copy.promotion != null
            && copy.promotion != ActiveCopy.Origin.CLUSTER) {
          copy.promotion = ActiveCopy.Origin.UNSEEN_STRAY;
        }
      }
    }
  }
}
