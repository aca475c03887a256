package io.gavel.server.core.node;

import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Attributes;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import org.pcollections.PSortedMap;

/** Probes every resource, and starts, monitors and stops them here in the order of their rules. */
final class ResourceSupervisor {
  private static final int MAX_PROBES_AT_ONCE = 64;

  private final StepContext context;
  private final Map<String, LocalResource> locals = new TreeMap<>();
  private Map<String, Resource> seen = Map.of();

  private final StartConditions conditions;
  private Attributes attributes = ReplicatedState.EMPTY.attributes();
  private long settledRevision;

  ResourceSupervisor(StepContext context) {
    this.context = context;
    conditions = new StartConditions(context, locals);
  }

  Collection<LocalResource> locals() {
    return locals.values();
  }

  /** Follows the state, and probes what is new in it. */
  @SuppressWarnings("ReferenceEquality") // An unchanged map is the same object, and large.
  void refresh(boolean current) {
    Map<String, Resource> resources = withAbandoned(context.state().resources());
    if (resources != seen && !context.settings().witness(context.node())) {
      seen = resources;
      resources.forEach(
          (name, resource) ->
              locals
                  .computeIfAbsent(name, unused -> new LocalResource(context, resource))
                  .update(resource));
      if (locals.size() > resources.size()) {
        locals.forEach(
            (name, local) -> {
              if (!resources.containsKey(name)) {
                local.forget();
              }
            });
      }
    }
    locals.values().forEach(local -> local.refresh(current));
    locals.values().removeIf(local -> current && local.finished());
    monitorWriters();

    Member member = context.member();
    if (member != null) {
      settledRevision = Math.max(settledRevision, member.getReport().getProbedRevision());
    }
    boolean changing = any(LocalResource::runsOutgoingParts);
    if (!changing) {
      locals.values().forEach(LocalResource::forgetFormerNeeds);
    }
    long probeUpTo = changing ? settledRevision : Long.MAX_VALUE;
    locals.values().forEach(local -> local.deferAfter(probeUpTo));
    if (current && !any(local -> !local.known() || local.holdsUpChange())) {
      settledRevision = context.state().header().getConfigRevision();
    }

    int probing = 0;
    for (LocalResource local : locals.values()) {
      LocalParts localParts = local.localParts();
      if (!localParts.probed()
          && !local.deferred()
          && probing++ < MAX_PROBES_AT_ONCE
          && !localParts.busy()) {
        localParts.probe();
      }
    }
  }

  /**
   * The latest revision of the configuration whose parts this node has probed, and whose removed
   * and altered parts it has stopped. Nothing that is newer starts anywhere, since a part may have
   * only changed its name.
   */
  long settledRevision() {
    return settledRevision;
  }

  /**
   * Parts that a fence left running here, and that have changed since, count as resources of their
   * own.
   */
  private Map<String, Resource> withAbandoned(PSortedMap<String, Resource> resources) {
    Member member = context.member();
    if (member == null) {
      return resources;
    }
    PSortedMap<String, Resource> all = resources;
    int position = 0;
    for (ResourceConfig config : member.getAbandonedList()) {
      position++;
      Resource now = resources.get(config.getName());
      if (now == null
          || now.getRemoved()
          || !PartIdentity.sameParts(PartIdentity.toRun(now), config)) {
        all = all.plus("#" + position, Resource.newBuilder().setConfig(config).build());
      }
    }
    return all;
  }

  void drive(AllowedWork allowed) {
    for (LocalResource local : locals.values()) {
      local.holds().probeIfUnmanaged(allowed);
      if (local.changingInPlace(allowed) && !local.localParts().busy()) {
        local.localParts().retireFrom(local.keptParts());
      }
    }
    StopOrder stopOrder = new StopOrder(locals, allowed);
    for (LocalResource local : locals.values()) {
      if (local.localParts().busy()
          || !local.localParts().probed()
          || local.holds().leftAlone(allowed)) {
        continue;
      }
      if (local.hasInstances()) {
        local.instance().drive(allowed, stopOrder, () -> mayStart(local));
      } else if (!local.migration().drive(allowed, stopOrder)) {
        driveOwned(local, allowed, stopOrder);
      }
    }
  }

  private void driveOwned(LocalResource local, AllowedWork allowed, StopOrder stopOrder) {
    LocalParts localParts = local.localParts();
    boolean stop = local.mustStop(allowed) || stopOrder.yields(local);
    boolean supervised = local.owned() && allowed.supervise();
    if (stop || (supervised && localParts.broken())) {
      if (localParts.active() && !stopOrder.inUse(local)) {
        localParts.stop();
      }
    } else if (supervised && !(mayTakeNewParts(local, allowed) && PartReloads.next(local))) {
      if (!localParts.running() && allowed.start() && mayStart(local)) {
        localParts.start();
      } else {
        localParts.monitor(last -> Moment.NEVER);
      }
    }
  }

  /** What the state has yet to be told about the resources that this node owns. */
  List<LogRecord> reports(AllowedWork allowed) {
    ResourceReports reports = new ResourceReports(conditions, allowed);
    for (LocalResource local : locals.values()) {
      if (local.owned() && local.known()) {
        reports.add(local);
        if (mayTakeNewParts(local, allowed)
            && !local.localParts().broken()
            && local.localParts().fits(local.toRun())) {
          reports.acceptParts(local);
        }
      }
    }
    return reports.records();
  }

  /** By resource, why its instance is held out here. */
  Map<String, String> heldOut() {
    Map<String, String> reasons = new TreeMap<>();
    for (LocalResource local : locals.values()) {
      local.holds().whyHeldOut().ifPresent(why -> reasons.put(local.name(), why));
    }
    return reasons;
  }

  void exited(String resource) {
    LocalResource local = locals.get(resource);
    if (local != null) {
      local.localParts().monitorNow();
    }
  }

  /** Every probe that can be made now has been. */
  boolean allProbed() {
    return !any(local -> !local.known() && !local.deferred());
  }

  /** Nothing is active here, and nothing is left that might turn out to be. */
  boolean idle() {
    return !any(local -> !local.known() || local.active());
  }

  boolean stuck() {
    return any(local -> local.localParts().stuck() && !local.holds().heldOut());
  }

  boolean any(Predicate<LocalResource> which) {
    for (LocalResource local : locals.values()) {
      if (which.test(local)) {
        return true;
      }
    }
    return false;
  }

  List<String> names(Predicate<LocalResource> which) {
    List<String> names = new ArrayList<>();
    for (LocalResource local : locals.values()) {
      if (which.test(local)) {
        names.add(local.name());
      }
    }
    return names;
  }

  private boolean mayStart(LocalResource local) {
    return local.known() && conditions.waitsFor(local).isEmpty();
  }

  private boolean mayTakeNewParts(LocalResource local, AllowedWork allowed) {
    return local.changingInPlace(allowed)
        && local.localParts().unknown() == null
        && context.state().obstacleToNewParts(local.resource()).isEmpty();
  }

  /**
   * When a dampened attribute begins to change on some node, its agent looks here at once. A loss
   * that hits every node is then known everywhere before the dampening ends.
   */
  @SuppressWarnings("ReferenceEquality") // What an entry leaves alone stays the same object.
  private void monitorWriters() {
    Attributes latest = context.state().attributes();
    if (latest != attributes) {
      Set<String> known = new HashSet<>();
      attributes.dampened().forEach(stored -> known.add(stored.getAttribute().getName()));
      attributes = latest;
      latest.dampened().stream()
          .filter(stored -> !known.contains(stored.getAttribute().getName()))
          .filter(stored -> !stored.getAttribute().getNode().equals(context.node()))
          .forEach(stored -> exited(stored.getWriter()));
    }
  }
}
