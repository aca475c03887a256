package io.gavel.server.agent;

import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ConfigChange;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.pcollections.PSortedMap;

/** Probes every resource, and starts, monitors and stops them here in the order of their rules. */
final class Supervisor {
  private static final int MAX_PROBES_AT_ONCE = 64;

  private final Turn turn;
  private final Map<String, Slot> slots = new TreeMap<>();
  private Map<String, Resource> seen = Map.of();

  /** Resources that stop here before another does, because they name it in a rule. */
  private final Set<String> yielding = new HashSet<>();

  /** Resources that such a neighbour is still using. */
  private final Set<String> inUse = new HashSet<>();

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

    int probing = 0;
    for (Slot slot : slots.values()) {
      Instance instance = slot.instance();
      if (!instance.probed() && probing++ < MAX_PROBES_AT_ONCE && !instance.busy()) {
        instance.probe();
      }
    }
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
      if (now == null || now.getRemoved() || !ConfigChange.sameParts(now.getConfig(), config)) {
        all = all.plus("#" + position, Resource.newBuilder().setConfig(config).build());
      }
    }
    return all;
  }

  void drive(Orders orders) {
    findNeighbours(orders);
    for (Slot slot : slots.values()) {
      Instance instance = slot.instance();
      if (instance.busy() || !instance.probed()) {
        continue;
      }
      boolean stop = slot.mustStop(orders) || yielding.contains(slot.name());
      boolean supervised = slot.owned() && orders.supervise();
      if (stop || (supervised && instance.broken())) {
        if (instance.active() && !inUse.contains(slot.name())) {
          instance.stop();
        }
      } else if (supervised && instance.running()) {
        instance.monitor();
      } else if (supervised && orders.start() && slot.known() && waitsFor(slot).isEmpty()) {
        instance.start();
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

  boolean allKnown() {
    return slots.values().stream().allMatch(Slot::known);
  }

  /** Nothing is active here, and nothing is left that might turn out to be. */
  boolean idle() {
    return slots.values().stream().allMatch(slot -> slot.known() && !slot.instance().active());
  }

  boolean stuck() {
    return slots.values().stream().anyMatch(slot -> slot.instance().stopFailure() != null);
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
            .setRestarts(instance.restarts())
            .setDetail(instance.lastFailure());
    String stopFailure = instance.stopFailure();
    if (stopFailure != null) {
      return report.setProgress(Progress.PROGRESS_STOP_FAILED).setDetail(stopFailure);
    }
    if (instance.active() || instance.busy()) {
      return report.setProgress(
          instance.running() ? Progress.PROGRESS_RUNNING : Progress.PROGRESS_STARTING);
    }
    if (slot.parting(orders)) {
      return report.setProgress(
          instance.givenUp() ? Progress.PROGRESS_FAILED : Progress.PROGRESS_RELEASED);
    }
    return Optional.ofNullable(orders.halt())
        .or(() -> waitsFor(slot))
        .map(why -> report.setProgress(Progress.PROGRESS_HALTED).setDetail(why))
        .orElse(report);
  }

  private Optional<String> waitsFor(Slot slot) {
    for (String first : slot.resource().getConfig().getAfterList()) {
      Slot other = slots.get(first);
      boolean running =
          other != null
              && (other.owned()
                  ? other.instance().running()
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

  /**
   * A resource that is {@code with} or {@code after} another on this node may hold it open, as a
   * database does its file system. So it stops first.
   */
  private void findNeighbours(Orders orders) {
    yielding.clear();
    inUse.clear();
    Map<String, List<Slot>> users = new HashMap<>();
    for (Slot slot : slots.values()) {
      ResourceConfig config = slot.resource().getConfig();
      if (config.getAfterCount() + config.getWithCount() > 0
          && (slot.owned() || slot.instance().active())) {
        Stream.concat(config.getAfterList().stream(), config.getWithList().stream())
            .forEach(used -> users.computeIfAbsent(used, unused -> new ArrayList<>()).add(slot));
      }
    }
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
        boolean ordered = user.resource().getConfig().getAfterList().contains(used.name());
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
}
