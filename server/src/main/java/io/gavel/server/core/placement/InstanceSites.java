package io.gavel.server.core.placement;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportNode;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.StartHold;
import io.gavel.v1.Alarm;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Where a resource's instances have to stop, and where they can start. */
final class InstanceSites {
  /** Why an instance is to stop, and whether it is to start again on its node. */
  record Stop(String reason, boolean restart) {}

  static final String NOT_READY = "not ready yet";

  private final Planning planning;
  private final PlannedResource planned;
  private final PlannedInstances instances;

  InstanceSites(Planning planning, PlannedResource planned, PlannedInstances instances) {
    this.planning = planning;
    this.planned = planned;
    this.instances = instances;
  }

  /** No plan can do anything for it: it is stopping, stuck, or stopped by its own node. */
  static boolean beyondPlans(PlannedNode host, Resource share) {
    return share.getRecalled()
        || share.getProgress() == Progress.PROGRESS_STOP_FAILED
        || share.getProgress() == Progress.PROGRESS_BLOCKED
        || host.member.getPhase() == Phase.PHASE_LEAVING;
  }

  int wanted() {
    return planned.unwanted != null || !InstanceSettings.hasInstances(planned.config)
        ? 0
        : InstanceSettings.count(
            planned.config,
            InstanceSettings.nodes(planned.config, planning.state.settings()).size());
  }

  /** The instances that have to stop, the promoted one last. */
  Map<PlannedNode, Stop> stops() {
    Map<PlannedNode, Stop> stops = new LinkedHashMap<>();
    List<PlannedNode> hosts =
        instances.shares.keySet().stream()
            .filter(host -> !beyondPlans(host, share(host)))
            .sorted(Comparator.comparing(host -> host == planned.now))
            .toList();
    hosts.forEach(host -> stop(host).ifPresent(stop -> stops.put(host, stop)));
    List<PlannedNode> left = new ArrayList<>(hosts);
    left.removeAll(stops.keySet());
    if (planned.unwanted == null && left.size() > wanted()) {
      left.remove(planned.now);
      for (int keep = wanted() - (planned.now == null || stops.containsKey(planned.now) ? 0 : 1);
          keep > 0;
          keep--) {
        planning.chooser.best(planned, left::contains).ifPresent(kept -> left.remove(kept.host()));
      }
      left.forEach(
          host -> stops.put(host, new Stop("it has more instances than it should", false)));
    }
    return stops;
  }

  /** The next instance to take new parts: one at a time, and only while all else is well. */
  Optional<PlannedNode> nextToRoll() {
    boolean well =
        planned.resource.getFailuresCount() == 0
            && planning.chooser.all().stream()
                .noneMatch(host -> host.member.getReport().containsHeldOut(planned.name))
            && instances.shares.entrySet().stream()
                .allMatch(
                    each ->
                        Elections.healthy(each.getValue())
                            && each.getKey().unavailable == null
                            && !each.getKey().member.getSuspect())
            && (planned.running()
                || !planned.config.getPromote()
                || instances.shares.values().stream()
                    .allMatch(share -> share.getNews().getWaited()))
            && notYet().isEmpty();
    return rollsLeft().filter(host -> well).min(Comparator.comparing(host -> host == planned.now));
  }

  Stream<PlannedNode> rollsLeft() {
    return instances.shares.keySet().stream().filter(host -> share(host).hasGrantedConfig());
  }

  /** The nodes that are to start one, once those have stopped theirs. */
  List<PlannedNode> starts(Map<PlannedNode, Stop> stops) {
    List<PlannedNode> starts = new ArrayList<>();
    int missing = wanted() - instances.shares.size() + stops.size();
    if (missing <= 0 || notYet().isPresent()) {
      return starts;
    }
    Predicate<PlannedNode> passes =
        host ->
            !starts.contains(host)
                && (!instances.shares.containsKey(host)
                    || (stops.containsKey(host) && stops.get(host).restart()))
                && against(host) == null;
    String asked = planned.resource.getNextOwner();
    while (starts.size() < missing) {
      Optional<NodeChooser.Choice> next =
          planning
              .chooser
              .best(planned, passes.and(host -> stops.containsKey(host) || host.name.equals(asked)))
              .or(() -> planning.chooser.best(planned, passes));
      if (next.isEmpty()) {
        break;
      }
      starts.add(next.get().host());
    }
    return starts;
  }

  /** Why the node cannot start an instance, or null. */
  @Nullable String against(PlannedNode host) {
    String bar = host.bars(planned);
    ReportNode report = host.member.getReport();
    if (bar != null) {
      return bar;
    }
    if (report.containsHeldOut(planned.name)) {
      return "it is held out: " + heldOut(host);
    }
    if (!report.getReady() || host.shutOut != null || host.member.getSuspect()) {
      return NOT_READY;
    }
    if (report.getStraysList().contains(planned.name)) {
      return "has yet to stop a stray copy";
    }
    int load = Defaults.load(planned.config);
    return instances.shares.containsKey(host) || (host.fitsLater(load) && host.fitsNow(load))
        ? null
        : "out of capacity";
  }

  /** Why no instance starts now, on any node, if that is so. */
  Optional<String> notYet() {
    if (planned.now != null && !Grants.isPromotion(planned.resource)) {
      return Optional.of(planned.now.name + " has yet to stop its old parts");
    }
    return waitsForOthers().or(this::doubt);
  }

  private Optional<String> waitsForOthers() {
    return Stream.concat(
            Stream.concat(
                planned.after.stream().filter(first -> !first.running()),
                planned.beside.stream()
                    .filter(first -> first.instances != null && first.instances.comingUp())),
            planned.ratherAfter.stream().filter(PlannedResource::starting))
        .findFirst()
        .map(first -> "it starts after " + first.name)
        .or(() -> StartHold.in(planning.state).map(Alarm::getText));
  }

  Optional<String> doubt() {
    return planning.doubtAbout(Grants.share(planned.resource, ""));
  }

  /** Why the node lacks the instance that it should have, if an operator has to know. */
  Optional<String> trouble(PlannedNode host) {
    Resource share = instances.shares.get(host);
    if (share != null) {
      return switch (share.getProgress()) {
        case PROGRESS_STOP_FAILED -> Optional.of("it failed to stop: " + share.getReason());
        case PROGRESS_BLOCKED -> Optional.of("it has failed, and is blocked: " + share.getReason());
        default -> Optional.empty();
      };
    }
    if (instances.shares.size() >= wanted()) {
      return Optional.empty();
    }
    return host.member.getReport().containsHeldOut(planned.name)
        ? Optional.of("it is held out: " + heldOut(host))
        : Optional.ofNullable(planned.resource.getFailuresMap().get(host.name));
  }

  private String heldOut(PlannedNode host) {
    return "it will not stop after the node's crash (%s); repair it, then run `gavel resource clear %s`"
        .formatted(host.member.getReport().getHeldOutOrThrow(planned.name), planned.name);
  }

  private Optional<Stop> stop(PlannedNode host) {
    Resource share = share(host);
    if (planned.unwanted != null) {
      return planned.neededElsewhere()
          ? Optional.empty()
          : Optional.of(new Stop(planned.unwanted, false));
    }
    if (share.hasGrantedConfig() && (!PartsChange.rolling(share) || rollWaitsForItself())) {
      return Optional.of(new Stop("its parts changed", false));
    }
    Optional<String> banished = Recalls.banished(planned, host).or(() -> outdone(host));
    if (banished.isPresent()) {
      return Optional.of(new Stop(banished.get(), false));
    }
    if (share.getProgress() == Progress.PROGRESS_BROKEN) {
      return Optional.of(new Stop("it has failed on " + host.name, !share.getNews().getGivenUp()));
    }
    if (share.hasGrantedConfig() && share.getProgress() == Progress.PROGRESS_HALTED) {
      return Optional.of(new Stop("its parts changed", true));
    }
    return planned
        .restartedSince(share.getRunningSince())
        .filter(other -> share.getProgress() == Progress.PROGRESS_RUNNING)
        .map(other -> new Stop("it restarts with " + other.name, true));
  }

  /** What the instances need has changed too, and cannot start until their old parts are gone. */
  private boolean rollWaitsForItself() {
    Set<PlannedResource> seen = new HashSet<>();
    Deque<PlannedResource> open = new ArrayDeque<>(planned.after);
    while (!open.isEmpty()) {
      PlannedResource needed = open.remove();
      if (!needed.running() && seen.add(needed)) {
        if (PartsChange.rollAwaitedBy(needed.resource, List.of(planned.resource)).isPresent()) {
          return true;
        }
        open.addAll(needed.needs);
      }
    }
    return false;
  }

  /** An unmet requirement stops an instance only while some other node meets it. */
  private Optional<String> outdone(PlannedNode host) {
    return Optional.ofNullable(host.unmet(planned.config.getRequireMap()))
        .filter(unmet -> !planning.unsettled)
        .filter(
            unmet -> planning.chooser.all().stream().anyMatch(other -> other.bars(planned) == null))
        .map(unmet -> "on " + host.name + ", " + unmet);
  }

  private Resource share(PlannedNode host) {
    return Objects.requireNonNull(instances.shares.get(host));
  }
}
