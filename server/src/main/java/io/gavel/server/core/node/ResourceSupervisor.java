package io.gavel.server.core.node;

import io.gavel.internal.AcceptParts;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.PartsChange;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Predicate;
import org.pcollections.PSortedMap;

/** Probes every resource, and starts, monitors and stops them here in the order of their rules. */
final class ResourceSupervisor {
  private static final int MAX_PROBES_AT_ONCE = 64;

  private final StepContext context;
  private final Map<String, LocalResource> locals = new TreeMap<>();
  private Map<String, Resource> seen = Map.of();

  private long settledRevision;

  ResourceSupervisor(StepContext context) {
    this.context = context;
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
      if (local.changingInPlace(allowed) && !local.localParts().busy()) {
        local.localParts().retireFrom(local.keptParts());
      }
    }
    StopOrder stopOrder = new StopOrder(locals, allowed);
    for (LocalResource local : locals.values()) {
      LocalParts localParts = local.localParts();
      if (localParts.busy() || !localParts.probed()) {
        continue;
      }
      boolean stop = local.mustStop(allowed) || stopOrder.yields(local);
      boolean supervised = local.owned() && allowed.supervise();
      if (stop || (supervised && localParts.broken())) {
        if (localParts.active() && !stopOrder.inUse(local)) {
          localParts.stop();
        }
      } else if (supervised
          && !(mayTakeNewParts(local, allowed) && localParts.reload(local.toRun()))) {
        if (!localParts.running()
            && allowed.start()
            && local.known()
            && waitsFor(local).isEmpty()) {
          localParts.start();
        } else {
          localParts.monitor();
        }
      }
    }
  }

  /** What the state has yet to be told about the resources that this node owns. */
  List<LogRecord> reports(AllowedWork allowed) {
    List<LogRecord> reports = new ArrayList<>();
    for (LocalResource local : locals.values()) {
      if (local.owned() && local.known()) {
        ReportResource.Builder report = report(local, allowed);
        if (report.getProgress() != local.resource().getProgress()
            || report.getRestarts() != local.resource().getRestarts()) {
          reports.add(LogRecord.newBuilder().setReportResource(report).build());
        }
        if (mayTakeNewParts(local, allowed)
            && !local.localParts().broken()
            && local.localParts().fits(local.toRun())) {
          reports.add(
              LogRecord.newBuilder()
                  .setAcceptParts(
                      AcceptParts.newBuilder()
                          .setResource(local.name())
                          .setToken(local.resource().getToken())
                          .setPartsRevision(local.resource().getPartsRevision()))
                  .build());
        }
      }
    }
    return reports;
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
    return !any(local -> !local.known() || local.localParts().active());
  }

  boolean stuck() {
    return any(local -> local.localParts().stuck());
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

  private ReportResource.Builder report(LocalResource local, AllowedWork allowed) {
    LocalParts localParts = local.localParts();
    ReportResource.Builder report =
        ReportResource.newBuilder()
            .setResource(local.name())
            .setToken(local.resource().getToken())
            .setRestarts(localParts.restarts().count())
            .setDetail(localParts.restarts().lastFailure());
    String stopFailure = localParts.stopFailure();
    if (stopFailure != null) {
      return report.setProgress(Progress.PROGRESS_STOP_FAILED).setDetail(stopFailure);
    }
    if (localParts.active() || localParts.busy()) {
      return report.setProgress(
          running(local) ? Progress.PROGRESS_RUNNING : Progress.PROGRESS_STARTING);
    }
    if (local.parting(allowed)) {
      return report.setProgress(
          localParts.restarts().givenUp() ? Progress.PROGRESS_FAILED : Progress.PROGRESS_RELEASED);
    }
    return Optional.ofNullable(allowed.halt())
        .or(() -> waitsFor(local))
        .map(why -> report.setProgress(Progress.PROGRESS_HALTED).setDetail(why))
        .orElse(report);
  }

  /** A part of which nothing can be told counts as running only if it was known to. */
  private static boolean running(LocalResource local) {
    return local.localParts().running()
        && (local.localParts().unknown() == null
            || local.resource().getProgress() == Progress.PROGRESS_RUNNING);
  }

  private boolean mayTakeNewParts(LocalResource local, AllowedWork allowed) {
    return local.changingInPlace(allowed)
        && local.localParts().unknown() == null
        && context.state().obstacleToNewParts(local.resource()).isEmpty();
  }

  /** Why none of its parts may start now, if that is so. */
  private Optional<String> waitsFor(LocalResource local) {
    if (PartsChange.outgoing(local.resource())) {
      return Optional.of("its configuration has changed");
    }
    if (local.localParts().unknown() != null) {
      return Optional.of("it is not known whether its earlier parts run");
    }
    for (String first : local.resource().getConfig().getAfterList()) {
      LocalResource other = locals.get(first);
      boolean running =
          other != null
              && (other.owned()
                  ? running(other)
                  : other.resource().getProgress() == Progress.PROGRESS_RUNNING);
      if (!running) {
        return Optional.of("it starts after " + first);
      }
    }
    for (String anchor : local.resource().getConfig().getWithList()) {
      LocalResource other = locals.get(anchor);
      if (other == null || !other.owned()) {
        return Optional.of("it runs with " + anchor);
      }
    }
    return context.state().doubtAbout(local.resource());
  }
}
