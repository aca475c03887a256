package io.gavel.server.placement;

import static io.gavel.v1.ResourceState.RESOURCE_STATE_DOWN;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_PENDING;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_STOPPED;

import io.gavel.config.Defaults;
import io.gavel.internal.GrantResource;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.MoveResource;
import io.gavel.internal.RecallResource;
import io.gavel.internal.Verdict;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.PartsChange;
import io.gavel.server.state.Refusal;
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
  private final ClusterState state;
  private final Optional<String> standstill;
  private final OutgoingParts outgoing;
  private final Seating seating;
  private final List<Item> items;
  private final List<LogRecord> records = new ArrayList<>();
  private final Map<String, Plan.Unplaced> unplaced = new TreeMap<>();

  private Planner(ClusterState state) {
    this.state = state;
    standstill = state.standstill();
    outgoing = new OutgoingParts(state);
    seating = new Seating(state);
    items = Item.inOrder(state.resources().values());
    for (Item item : items) {
      Seat owner = seating.get(item.resource.getOwner());
      if (owner != null) {
        owner.owned.add(item);
        owner.occupy(item);
        if (!item.leaving) {
          owner.reserve(item);
        }
      }
    }
  }

  public static Plan plan(ClusterState state) {
    Planner planner = new Planner(state);
    if (planner.standstill.isEmpty()) {
      planner.items.forEach(planner::recallIfMisplaced);
    }
    planner.items.forEach(planner::place);
    if (planner.standstill.isEmpty()) {
      planner.items.forEach(planner::failBack);
    }
    return new Plan(planner.records, planner.unplaced);
  }

  /** Whether each node could take the resource, and why not. */
  public static List<Candidate> candidates(ClusterState state, String resource) {
    Planner planner = new Planner(state);
    Item item = planner.item(resource);
    List<Candidate> candidates = new ArrayList<>();
    for (Seat seat : planner.seating.all()) {
      String refusal = seat.refuses(item);
      if (refusal == null && item.anchor != null && item.anchor.later != seat) {
        refusal = "does not have " + item.anchor.name;
      }
      int rank = item.config.getPreferList().indexOf(seat.name);
      String merit = rank < 0 ? "load " + seat.load() : "preference " + (rank + 1);
      candidates.add(
          Candidate.newBuilder()
              .setNode(seat.name)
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
  public static String destination(ClusterState state, MoveResource move) {
    Planner planner = new Planner(state);
    Item item = planner.item(move.getResource());
    if (item.anchor != null) {
      throw new Refusal(item.name + " runs with " + item.anchor.name + "; move that instead");
    }
    List<Item> group = item.group();
    Seat seat = planner.seating.get(move.getNode());
    if (move.getNode().isEmpty()) {
      seat =
          planner
              .seating
              .best(item, other -> other != item.now && other.takesAll(group))
              .orElseThrow(
                  () -> new Refusal("no other node can take it; see `gavel why " + item.name + "`"))
              .seat();
    } else if (seat == null) {
      throw new Refusal(Verdict.Cause.CAUSE_NOT_FOUND, "there is no node named " + move.getNode());
    }
    for (Item each : group) {
      String refusal = seat.refuses(each);
      Refusal.unless(refusal == null, each.name + " cannot go to " + seat.name + ": " + refusal);
    }
    Refusal.unless(
        seat.takesAll(group), seat.name + " has no room for all that runs with " + item.name);
    Optional<Seat> home = planner.home(item, seat);
    if (home.isPresent()) {
      throw new Refusal(
          "failback would return %s to %s; change its `prefer` list, or drain that node"
              .formatted(item.name, home.get().name));
    }
    return seat.name;
  }

  private Item item(String name) {
    return Refusal.find(
        items.stream().collect(Collectors.toMap(item -> item.name, item -> item)),
        "resource",
        name);
  }

  private void recallIfMisplaced(Item item) {
    Seat seat = item.now;
    if (seat == null || item.leaving) {
      return;
    }
    if (item.unwanted != null) {
      // An owner orders the stops of its own resources; those on other nodes are waited for here.
      if (item.neededBy.stream().allMatch(other -> other.now == null || other.now == seat)) {
        recall(item, item.unwanted);
      }
    } else if (item.resource.hasGrantedConfig() && !PartsChange.inPlace(item.resource)) {
      recall(item, "its parts changed");
    } else if (seat.member.getDrained() || seat.member.getRemoving()) {
      recall(item, seat.name + " is " + seat.unavailable);
    } else if (!Defaults.allows(item.config, seat.config)) {
      recall(item, seat.name + " is not in its `only` list");
    } else if (item.anchor != null && item.anchor.later != seat) {
      recall(item, "it runs with " + item.anchor.name);
    } else {
      for (Item rival : item.rivals) {
        if (rival.later == seat && rival.unwanted == null) {
          recall(rival, "it stays apart from " + item.name);
        }
      }
    }
  }

  private void place(Item item) {
    if (item.now != null && !item.leaving) {
      return;
    }
    if (item.unwanted != null) {
      leave(item, RESOURCE_STATE_STOPPED, item.unwanted);
      return;
    }
    if (!item.resource.getHeldBy().isEmpty()) {
      leave(
          item,
          RESOURCE_STATE_DOWN,
          "held for %s, which was shut down; `gavel resource clear %s` releases it"
              .formatted(item.resource.getHeldBy(), item.name));
      return;
    }
    for (Item needed : item.needs) {
      if (needed.later == null) {
        Plan.Unplaced its = unplaced.get(needed.name);
        boolean down = its != null && its.state() == RESOURCE_STATE_DOWN;
        leave(
            item,
            down ? RESOURCE_STATE_DOWN : RESOURCE_STATE_PENDING,
            "it needs " + needed.name + (down ? ", which is down" : ", which is moving"));
        return;
      }
    }
    Optional<Seating.Choice> choice = seating.choose(item).or(() -> makeRoom(item));
    if (choice.isEmpty()) {
      boolean soon = state.members().values().stream().anyMatch(Member::getAwaited);
      leave(item, soon ? RESOURCE_STATE_PENDING : RESOURCE_STATE_DOWN, seating.whyNowhere(item));
      return;
    }
    Seat seat = choice.get().seat();
    seat.reserve(item);
    if (item.now == null) {
      standstill
          .or(() -> doubtAbout(item))
          .or(() -> notYet(item, seat))
          .ifPresentOrElse(
              why -> leave(item, RESOURCE_STATE_PENDING, why),
              () -> grant(item, seat, choice.get().reason()));
    }
  }

  private Optional<String> doubtAbout(Item item) {
    return outgoing.awaitedBy(item.resource).or(() -> state.doubtAbout(item.resource));
  }

  private static Optional<String> notYet(Item item, Seat seat) {
    for (Item first : item.after) {
      if (!first.running()) {
        return Optional.of("it starts after " + first.name);
      }
    }
    if (item.anchor != null && (item.anchor.now != seat || item.anchor.leaving)) {
      return Optional.of("it follows " + item.anchor.name);
    }
    return seat.freeNow(item)
        ? Optional.empty()
        : Optional.of(seat.name + " is making room for it");
  }

  private Optional<Seating.Choice> makeRoom(Item item) {
    if (standstill.isPresent() || doubtAbout(item).isPresent()) {
      return Optional.empty();
    }
    Optional<Seating.Choice> choice = seating.byDisplacing(item);
    choice
        .flatMap(chosen -> Seating.displaced(item, chosen.seat()))
        .ifPresent(
            victims -> victims.forEach(victim -> recall(victim, item.name + " has priority")));
    return choice;
  }

  private void failBack(Item item) {
    Seat seat = item.now;
    if (seat != null && item.running() && item.unwanted == null && item.anchor == null) {
      Optional<Seat> home = home(item, seat).filter(better -> !better.member.getSuspect());
      if (home.isPresent() && doubtAbout(item).isEmpty()) {
        recall(item, "failback to " + home.get().name);
        home.get().reserve(item);
      }
    }
  }

  /** For a resource that fails back, a node that it prefers to this one and could go to. */
  private Optional<Seat> home(Item item, Seat seat) {
    if (!item.config.getFailback()) {
      return Optional.empty();
    }
    List<Item> group = item.group();
    return item.config.getPreferList().stream()
        .takeWhile(node -> !node.equals(seat.name))
        .map(seating::get)
        .filter(better -> better != null && better.takesAll(group))
        .findFirst();
  }

  private void grant(Item item, Seat seat, String reason) {
    seat.occupy(item);
    records.add(
        LogRecord.newBuilder()
            .setGrantResource(
                GrantResource.newBuilder()
                    .setResource(item.name)
                    .setNode(seat.name)
                    .setReason(reason))
            .build());
  }

  private void recall(Item item, String reason) {
    if (item.later != null) {
      item.later.vacate(item);
    }
    if (!item.leaving && !item.resource.getOwner().isEmpty()) {
      item.leaving = true;
      records.add(
          LogRecord.newBuilder()
              .setRecallResource(
                  RecallResource.newBuilder()
                      .setResource(item.name)
                      .setToken(item.resource.getToken())
                      .setReason(reason))
              .build());
    }
  }

  private void leave(Item item, ResourceState as, String reason) {
    if (item.now == null) {
      unplaced.put(item.name, new Plan.Unplaced(as, reason));
    }
  }
}
