package io.gavel.server.core.placement;

import io.gavel.config.Defaults;
import io.gavel.internal.Progress;
import io.gavel.internal.RecallResource;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartsChange;
import java.util.List;
import java.util.Optional;

/** Takes resources that have one owner off the nodes where they may not stay, or should not. */
final class Recalls {
  private final Planning planning;

  Recalls(Planning planning) {
    this.planning = planning;
  }

  /** Whether it can go to that node without a stop. Nothing could follow it there in time. */
  static boolean migrates(Planning planning, PlannedResource planned, PlannedNode target) {
    return planned.config.getMigrate()
        && planned.running()
        && planned.unwanted == null
        && planned.anchor == null
        && planned.group().size() == 1
        && !planned.resource.hasGrantedConfig()
        && planned.resource.getSharesCount() == 0
        && target != planned.now
        && target.member.getReport().getReady()
        && target.shutOut == null
        && target.freeNow(planned)
        && planning.doubtAbout(planned.resource).isEmpty();
  }

  /** Why the node may keep no grant of the resource, if that is so. */
  static Optional<String> banished(PlannedResource planned, PlannedNode host) {
    if (host.member.getDrained() || host.member.getRemoving()) {
      return Optional.of(host.name + " is " + host.unavailable);
    }
    if (!Defaults.allows(planned.config, host.config)) {
      return Optional.of(host.name + " is not in its `only` list");
    }
    return Optional.ofNullable(planned.resource.getFailuresMap().get(host.name))
        .map(failure -> "it is marked failed there (" + failure + ")")
        .or(() -> Optional.ofNullable(host.lacks(planned)).map(lack -> host.name + " " + lack));
  }

  /** What the node lacks for the resource or for one that runs with it, if anything. */
  static Optional<String> unmetForGroup(PlannedResource planned, PlannedNode host) {
    for (PlannedResource each : planned.neededBy.isEmpty() ? List.of(planned) : planned.group()) {
      String unmet = host.unmet(each.config.getRequireMap());
      String lack = each == planned || each.beside.contains(planned) ? null : host.lacks(each);
      if (unmet != null || lack != null) {
        return Optional.of(
            unmet != null ? "on " + host.name + ", " + unmet : host.name + " " + lack);
      }
    }
    return Optional.empty();
  }

  void ifMisplaced(PlannedResource planned) {
    endMigration(planned);
    PlannedNode host = planned.now;
    if (host == null
        || planned.leaving
        || Grants.isPromotion(planned.resource)
        || staysForDemote(planned, host)) {
      return;
    }
    Optional<String> banished = banished(planned, host);
    if (planned.unwanted != null) {
      if (!planned.neededElsewhere()) {
        recall(planned, planned.unwanted);
      }
    } else if (planned.resource.hasGrantedConfig() && !PartsChange.inPlace(planned.resource)) {
      recall(planned, "its parts changed");
    } else if (banished.isPresent()) {
      // Only a migration needs its target now.
      move(
          planned,
          planned.config.getMigrate() ? otherNode(planned) : Optional.empty(),
          banished.get());
    } else if (planned.anchor != null && planned.anchor.later != host) {
      recall(planned, "it runs with " + planned.anchor.name);
    } else {
      for (PlannedResource rival : planned.rivals) {
        if (rival.later == host && rival.unwanted == null) {
          recall(
              rival.displaceable() ? rival : planned,
              "it stays apart from " + (rival.displaceable() ? planned : rival).name);
        }
      }
      ifOutdone(planned, host);
    }
  }

  void failBack(PlannedResource planned) {
    PlannedNode host = planned.now;
    if (host != null
        && planned.config.getFailback()
        && planned.running()
        && planned.unwanted == null
        && planned.anchor == null
        && planned.instances == null) {
      List<PlannedResource> group = planned.group();
      Optional<PlannedNode> home =
          planning
              .chooser
              .home(planned, host, other -> other.takesAll(group))
              .filter(better -> !better.member.getSuspect());
      if (home.isPresent() && planning.doubtAbout(planned.resource).isEmpty()) {
        move(planned, home, "failback to " + home.get().name);
        if (planned.later == null) {
          home.get().reserve(planned);
        }
      }
    }
  }

  void recall(PlannedResource planned, String reason) {
    recall(planned, RecallResource.newBuilder().setReason(reason));
  }

  /** An unmet requirement moves a resource only if it can be met elsewhere. */
  private void ifOutdone(PlannedResource planned, PlannedNode host) {
    if (planned.anchor == null && !planned.leaving && !planning.unsettled) {
      Optional<String> unmet = unmetForGroup(planned, host);
      Optional<PlannedNode> other = unmet.flatMap(any -> otherNode(planned));
      if (other.isPresent() && planning.doubtAbout(planned.resource).isEmpty()) {
        move(planned, other, unmet.get());
      }
    }
    if (planned.running() && planned.config.getRestartWithCount() > 0) {
      planned
          .restartedSince(planned.resource.getRunningSince())
          .ifPresent(
              other ->
                  recall(
                      planned,
                      RecallResource.newBuilder()
                          .setRestart(true)
                          .setReason("it restarts with " + other.name)));
    }
  }

  private Optional<PlannedNode> otherNode(PlannedResource planned) {
    List<PlannedResource> group = planned.group();
    return planning
        .chooser
        .best(
            planned,
            other -> other != planned.now && !other.member.getSuspect() && other.takesAll(group))
        .map(NodeChooser.Choice::host);
  }

  private void move(PlannedResource planned, Optional<PlannedNode> target, String reason) {
    Optional<PlannedNode> live = target.filter(node -> migrates(planning, planned, node));
    recall(
        planned,
        RecallResource.newBuilder()
            .setReason(reason)
            .setMigrateTo(live.map(node -> node.name).orElse("")));
    live.ifPresent(
        node -> {
          node.reserve(planned);
          node.carry(planned.load, false);
        });
  }

  private void recall(PlannedResource planned, RecallResource.Builder recall) {
    if (planned.resource.getUnmanaged() || Grants.migrating(planned.resource)) {
      return;
    }
    if (planned.later != null) {
      planned.later.vacate(planned);
    }
    if (!planned.leaving && !planned.resource.getOwner().isEmpty()) {
      planned.leaving = true;
      planning.recall(planned.resource, recall);
    }
  }

  /** Its anchor is about to be demoted here, and it goes only after that. */
  private static boolean staysForDemote(PlannedResource planned, PlannedNode host) {
    PlannedResource anchor = planned.anchor;
    return planned.config.getStaysForDemote()
        && anchor != null
        && anchor.now == host
        && (anchor.leaving || anchor.unwanted != null || banished(anchor, host).isPresent());
  }

  /** The spare end stops when the source has given up, or the target no longer waits for it. */
  private void endMigration(PlannedResource planned) {
    Resource resource = planned.resource;
    boolean arriving = planned.now != null && resource.getProgress() == Progress.PROGRESS_STARTING;
    if (!Grants.migrating(resource) && !arriving) {
      Grants.shares(resource).stream()
          .filter(share -> !Grants.isInstance(share))
          .forEach(share -> planning.recall(share, "the migration is over"));
    }
  }
}
