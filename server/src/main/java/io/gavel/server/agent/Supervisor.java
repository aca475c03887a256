package io.gavel.server.agent;

import io.gavel.internal.AcceptParts;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.PartIdentity;
import io.gavel.server.state.PartsChange;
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
final class Supervisor {
  private static final int MAX_PROBES_AT_ONCE = 64;

  private final Turn turn;
  private final Map<String, Slot> slots = new TreeMap<>();
  private Map<String, Resource> seen = Map.of();

  private long settledRevision;

  Supervisor(Turn turn) {
    this.turn = turn;
  }

  Collection<Slot> slots() {
    return slots.values();
  }

  /** Follows the state, and probes what is new in it. */
  @SuppressWarnings("ReferenceEquality") // An unchanged map is the same object, and large.
  void refresh(boolean current) {
    Map<String, Resource> resources = withAbandoned(turn.state().resources());
    if (resources != seen && !turn.settings().witness(turn.node())) {
      seen = resources;
      resources.forEach(
          (name, resource) ->
              slots.computeIfAbsent(name, unused -> new Slot(turn, resource)).update(resource));
      if (slots.size() > resources.size()) {
        slots.forEach(
            (name, slot) -> {
              if (!resources.containsKey(name)) {
                slot.forget();
              }
            });
      }
    }
    slots.values().forEach(slot -> slot.refresh(current));
    slots.values().removeIf(slot -> current && slot.finished());

    Member member = turn.member();
    if (member != null) {
      settledRevision = Math.max(settledRevision, member.getReport().getProbedRevision());
    }
    long probeUpTo = any(Slot::runsOutgoingParts) ? settledRevision : Long.MAX_VALUE;
    slots.values().forEach(slot -> slot.deferAfter(probeUpTo));
    if (current && !any(slot -> !slot.known() || slot.holdsUpChange())) {
      settledRevision = turn.state().header().getConfigRevision();
    }

    int probing = 0;
    for (Slot slot : slots.values()) {
      Instance instance = slot.instance();
      if (!instance.probed()
          && !slot.deferred()
          && probing++ < MAX_PROBES_AT_ONCE
          && !instance.busy()) {
        instance.probe();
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

  /** Parts that a fence left running here, and that have changed since, get slots of their own. */
  private Map<String, Resource> withAbandoned(PSortedMap<String, Resource> resources) {
    Member member = turn.member();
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

  void drive(Orders orders) {
    for (Slot slot : slots.values()) {
      if (slot.changingInPlace(orders) && !slot.instance().busy()) {
        slot.instance().retireFrom(slot.keptParts());
      }
    }
    Neighbours neighbours = new Neighbours(slots, orders);
    for (Slot slot : slots.values()) {
      Instance instance = slot.instance();
      if (instance.busy() || !instance.probed()) {
        continue;
      }
      boolean stop = slot.mustStop(orders) || neighbours.yields(slot);
      boolean supervised = slot.owned() && orders.supervise();
      if (stop || (supervised && instance.broken())) {
        if (instance.active() && !neighbours.inUse(slot)) {
          instance.stop();
        }
      } else if (supervised && !(mayTakeNewParts(slot, orders) && instance.reload(slot.toRun()))) {
        if (!instance.running() && orders.start() && slot.known() && waitsFor(slot).isEmpty()) {
          instance.start();
        } else {
          instance.monitor();
        }
      }
    }
  }

  /** What the state has yet to be told about the resources that this node owns. */
  List<LogRecord> reports(Orders orders) {
    List<LogRecord> reports = new ArrayList<>();
    for (Slot slot : slots.values()) {
      if (slot.owned() && slot.known()) {
        ReportResource.Builder report = report(slot, orders);
        if (report.getProgress() != slot.resource().getProgress()
            || report.getRestarts() != slot.resource().getRestarts()) {
          reports.add(LogRecord.newBuilder().setReportResource(report).build());
        }
        if (mayTakeNewParts(slot, orders)
            && !slot.instance().broken()
            && slot.instance().fits(slot.toRun())) {
          reports.add(
              LogRecord.newBuilder()
                  .setAcceptParts(
                      AcceptParts.newBuilder()
                          .setResource(slot.name())
                          .setToken(slot.resource().getToken())
                          .setPartsRevision(slot.resource().getPartsRevision()))
                  .build());
        }
      }
    }
    return reports;
  }

  void exited(String resource) {
    Slot slot = slots.get(resource);
    if (slot != null) {
      slot.instance().monitorNow();
    }
  }

  /** Every probe that can be made now has been. */
  boolean allProbed() {
    return !any(slot -> !slot.known() && !slot.deferred());
  }

  /** Nothing is active here, and nothing is left that might turn out to be. */
  boolean idle() {
    return !any(slot -> !slot.known() || slot.instance().active());
  }

  boolean stuck() {
    return any(slot -> slot.instance().stuck());
  }

  boolean any(Predicate<Slot> which) {
    for (Slot slot : slots.values()) {
      if (which.test(slot)) {
        return true;
      }
    }
    return false;
  }

  List<String> names(Predicate<Slot> which) {
    List<String> names = new ArrayList<>();
    for (Slot slot : slots.values()) {
      if (which.test(slot)) {
        names.add(slot.name());
      }
    }
    return names;
  }

  private ReportResource.Builder report(Slot slot, Orders orders) {
    Instance instance = slot.instance();
    ReportResource.Builder report =
        ReportResource.newBuilder()
            .setResource(slot.name())
            .setToken(slot.resource().getToken())
            .setRestarts(instance.restarts().count())
            .setDetail(instance.restarts().lastFailure());
    String stopFailure = instance.stopFailure();
    if (stopFailure != null) {
      return report.setProgress(Progress.PROGRESS_STOP_FAILED).setDetail(stopFailure);
    }
    if (instance.active() || instance.busy()) {
      return report.setProgress(
          running(slot) ? Progress.PROGRESS_RUNNING : Progress.PROGRESS_STARTING);
    }
    if (slot.parting(orders)) {
      return report.setProgress(
          instance.restarts().givenUp() ? Progress.PROGRESS_FAILED : Progress.PROGRESS_RELEASED);
    }
    return Optional.ofNullable(orders.halt())
        .or(() -> waitsFor(slot))
        .map(why -> report.setProgress(Progress.PROGRESS_HALTED).setDetail(why))
        .orElse(report);
  }

  /** A part of which nothing can be told counts as running only if it was known to. */
  private static boolean running(Slot slot) {
    return slot.instance().running()
        && (slot.instance().unknown() == null
            || slot.resource().getProgress() == Progress.PROGRESS_RUNNING);
  }

  private boolean mayTakeNewParts(Slot slot, Orders orders) {
    return slot.changingInPlace(orders)
        && slot.instance().unknown() == null
        && turn.state().obstacleToNewParts(slot.resource()).isEmpty();
  }

  /** Why none of its parts may start now, if that is so. */
  private Optional<String> waitsFor(Slot slot) {
    if (PartsChange.outgoing(slot.resource())) {
      return Optional.of("its configuration has changed");
    }
    if (slot.instance().unknown() != null) {
      return Optional.of("it is not known whether its earlier parts run");
    }
    for (String first : slot.resource().getConfig().getAfterList()) {
      Slot other = slots.get(first);
      boolean running =
          other != null
              && (other.owned()
                  ? running(other)
                  : other.resource().getProgress() == Progress.PROGRESS_RUNNING);
      if (!running) {
        return Optional.of("it starts after " + first);
      }
    }
    for (String anchor : slot.resource().getConfig().getWithList()) {
      Slot other = slots.get(anchor);
      if (other == null || !other.owned()) {
        return Optional.of("it runs with " + anchor);
      }
    }
    return turn.state().doubtAbout(slot.resource());
  }
}
