package io.gavel.server.core.placement;

import static io.gavel.v1.ResourceState.RESOURCE_STATE_DOWN;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_PENDING;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_STOPPED;

import io.gavel.config.Defaults;
import io.gavel.internal.GrantResource;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MoveResource;
import io.gavel.internal.RecallResource;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Candidate;
import io.gavel.v1.ResourceState;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * Plans placement in three passes: recall what may not stay, find a node for what has none, and
 * recall what is to fail back. It keeps nothing between plannings, so a successor carries on where
 * a manager left off.
 */
public final class Planner {
  private final ReplicatedState state;
  private final Optional<String> standstill;
  private final OutgoingParts outgoing;
  private final NodeChooser chooser;
  private final List<PlannedResource> resources;
  private final List<LogRecord> records = new ArrayList<>();
  private final Map<String, PlacementPlan.Unplaced> unplaced = new TreeMap<>();

  private Planner(ReplicatedState state) {
    this.state = state;
    standstill = state.standstill();
    outgoing = new OutgoingParts(state);
    chooser = new NodeChooser(state);
    resources = PlannedResource.inOrder(state.resources().values(), state.header().getStopped());
    for (PlannedResource planned : resources) {
      PlannedNode owner = chooser.get(planned.resource.getOwner());
      if (owner != null) {
        owner.owned.add(planned);
        owner.occupy(planned);
        if (!planned.leaving) {
          owner.reserve(planned);
        }
      }
    }
  }

  public static PlacementPlan plan(ReplicatedState state) {
    Planner planner = new Planner(state);
    if (planner.standstill.isEmpty()) {
      planner.resources.forEach(planner::recallIfMisplaced);
    }
    planner.resources.forEach(planner::place);
    if (planner.standstill.isEmpty()) {
      planner.resources.forEach(planner::failBack);
    }
    return new PlacementPlan(planner.records, planner.unplaced, Map.of());
  }

  /** Whether each node could take the resource, and why not. */
  public static List<Candidate> candidates(ReplicatedState state, String resource) {
    Planner planner = new Planner(state);
    PlannedResource planned = planner.planned(resource);
    List<Candidate> candidates = new ArrayList<>();
    for (PlannedNode host : planner.chooser.all()) {
      String refusal = host.refuses(planned);
      if (refusal == null && planned.anchor != null && planned.anchor.later != host) {
        refusal = "does not have " + planned.anchor.name;
      }
      int rank = planned.config.getPreferList().indexOf(host.name);
      String merit = rank < 0 ? "load " + host.load() : "preference " + (rank + 1);
      candidates.add(
          Candidate.newBuilder()
              .setNode(host.name)
              .setEligible(refusal == null)
              .setReason(refusal == null ? merit : refusal)
              .build());
    }
    return candidates;
  }

  /**
   * The node for an operator's move: the one asked for or, if none was, the best other.
   *
   * @throws Refusal if the resource could not run or would not stay there
   */
  public static String destination(ReplicatedState state, MoveResource move) {
    Planner planner = new Planner(state);
    PlannedResource planned = planner.planned(move.getResource());
    if (planned.anchor != null) {
      throw new Refusal(planned.name + " runs with " + planned.anchor.name + "; move that instead");
    }
    List<PlannedResource> group = planned.group();
    PlannedNode host = planner.chooser.get(move.getNode());
    if (move.getNode().isEmpty()) {
      host =
          planner
              .chooser
              .best(planned, other -> other != planned.now && other.takesAll(group))
              .orElseThrow(
                  () ->
                      new Refusal(
                          "no other node can take it; see `gavel why " + planned.name + "`"))
              .host();
    } else if (host == null) {
      throw new Refusal(Verdict.Cause.CAUSE_NOT_FOUND, "there is no node named " + move.getNode());
    }
    for (PlannedResource each : group) {
      String refusal = host.refuses(each);
      Refusal.unless(refusal == null, each.name + " cannot go to " + host.name + ": " + refusal);
    }
    Refusal.unless(
        host.takesAll(group), host.name + " has no room for all that runs with " + planned.name);
    Optional<PlannedNode> home = planner.home(planned, host);
    if (home.isPresent()) {
      throw new Refusal(
          "failback would return %s to %s; change its `prefer` list, or drain that node"
              .formatted(planned.name, home.get().name));
    }
    return host.name;
  }

  private PlannedResource planned(String name) {
    return Refusal.find(
        resources.stream().collect(Collectors.toMap(planned -> planned.name, planned -> planned)),
        "resource",
        name);
  }

  private void recallIfMisplaced(PlannedResource planned) {
    PlannedNode host = planned.now;
    if (host == null || planned.leaving) {
      return;
    }
    if (planned.unwanted != null) {
      // An owner orders the stops of its own resources; those on other nodes are waited for here.
      if (planned.neededBy.stream().allMatch(other -> other.now == null || other.now == host)) {
        recall(planned, planned.unwanted);
      }
    } else if (planned.resource.hasGrantedConfig() && !PartsChange.inPlace(planned.resource)) {
      recall(planned, "its parts changed");
    } else if (host.member.getDrained() || host.member.getRemoving()) {
      recall(planned, host.name + " is " + host.unavailable);
    } else if (!Defaults.allows(planned.config, host.config)) {
      recall(planned, host.name + " is not in its `only` list");
    } else if (planned.anchor != null && planned.anchor.later != host) {
      recall(planned, "it runs with " + planned.anchor.name);
    } else {
      for (PlannedResource rival : planned.rivals) {
        if (rival.later == host && rival.unwanted == null) {
          recall(rival, "it stays apart from " + planned.name);
        }
      }
    }
  }

  private void place(PlannedResource planned) {
    if (planned.now != null && !planned.leaving) {
      return;
    }
    if (planned.unwanted != null) {
      leave(planned, RESOURCE_STATE_STOPPED, planned.unwanted);
      return;
    }
    if (!planned.resource.getHeldBy().isEmpty()) {
      leave(
          planned,
          RESOURCE_STATE_DOWN,
          "held for %s, which was shut down; `gavel resource clear %s` releases it"
              .formatted(planned.resource.getHeldBy(), planned.name));
      return;
    }
    for (PlannedResource needed : planned.needs) {
      if (needed.later == null) {
        PlacementPlan.Unplaced its = unplaced.get(needed.name);
        boolean down = its != null && its.state() == RESOURCE_STATE_DOWN;
        leave(
            planned,
            down ? RESOURCE_STATE_DOWN : RESOURCE_STATE_PENDING,
            "it needs " + needed.name + (down ? ", which is down" : ", which is moving"));
        return;
      }
    }
    Optional<NodeChooser.Choice> choice = chooser.choose(planned).or(() -> makeRoom(planned));
    if (choice.isEmpty()) {
      boolean soon =
          chooser.all().stream().anyMatch(host -> host.member.getAwaited() || host.comingIn);
      leave(
          planned,
          soon ? RESOURCE_STATE_PENDING : RESOURCE_STATE_DOWN,
          chooser.whyNowhere(planned));
      return;
    }
    PlannedNode host = choice.get().host();
    host.reserve(planned);
    if (planned.now == null) {
      standstill
          .or(() -> doubtAbout(planned))
          .or(() -> notYet(planned, host))
          .ifPresentOrElse(
              why -> leave(planned, RESOURCE_STATE_PENDING, why),
              () -> grant(planned, host, choice.get().reason()));
    }
  }

  private Optional<String> doubtAbout(PlannedResource planned) {
    return outgoing.awaitedBy(planned.resource).or(() -> state.doubtAbout(planned.resource));
  }

  private static Optional<String> notYet(PlannedResource planned, PlannedNode host) {
    if (host.shutOut != null) {
      return Optional.of(host.name + " is " + host.shutOut);
    }
    for (PlannedResource first : planned.after) {
      if (!first.running()) {
        return Optional.of("it starts after " + first.name);
      }
    }
    if (planned.anchor != null && (planned.anchor.now != host || planned.anchor.leaving)) {
      return Optional.of("it follows " + planned.anchor.name);
    }
    return host.freeNow(planned)
        ? Optional.empty()
        : Optional.of(host.name + " is making room for it");
  }

  private Optional<NodeChooser.Choice> makeRoom(PlannedResource planned) {
    if (standstill.isPresent() || doubtAbout(planned).isPresent()) {
      return Optional.empty();
    }
    Optional<NodeChooser.Choice> choice = chooser.byDisplacing(planned);
    choice
        .flatMap(chosen -> NodeChooser.displaced(planned, chosen.host()))
        .ifPresent(
            victims -> victims.forEach(victim -> recall(victim, planned.name + " has priority")));
    return choice;
  }

  private void failBack(PlannedResource planned) {
    PlannedNode host = planned.now;
    if (host != null && planned.running() && planned.unwanted == null && planned.anchor == null) {
      Optional<PlannedNode> home =
          home(planned, host).filter(better -> !better.member.getSuspect());
      if (home.isPresent() && doubtAbout(planned).isEmpty()) {
        recall(planned, "failback to " + home.get().name);
        home.get().reserve(planned);
      }
    }
  }

  /** For a resource that fails back, a node that it prefers to this one and could go to. */
  private Optional<PlannedNode> home(PlannedResource planned, PlannedNode host) {
    if (!planned.config.getFailback()) {
      return Optional.empty();
    }
    List<PlannedResource> group = planned.group();
    return planned.config.getPreferList().stream()
        .takeWhile(node -> !node.equals(host.name))
        .map(chooser::get)
        .filter(better -> better != null && better.takesAll(group))
        .findFirst();
  }

  private void grant(PlannedResource planned, PlannedNode host, String reason) {
    host.occupy(planned);
    records.add(
        LogRecord.newBuilder()
            .setGrantResource(
                GrantResource.newBuilder()
                    .setResource(planned.name)
                    .setNode(host.name)
                    .setReason(reason))
            .build());
  }

  private void recall(PlannedResource planned, String reason) {
    if (planned.later != null) {
      planned.later.vacate(planned);
    }
    if (!planned.leaving && !planned.resource.getOwner().isEmpty()) {
      planned.leaving = true;
      records.add(
          LogRecord.newBuilder()
              .setRecallResource(
                  RecallResource.newBuilder()
                      .setResource(planned.name)
                      .setToken(planned.resource.getToken())
                      .setReason(reason))
              .build());
    }
  }

  private void leave(PlannedResource planned, ResourceState as, String reason) {
    if (planned.now == null) {
      unplaced.put(planned.name, new PlacementPlan.Unplaced(as, reason));
    }
  }
}
