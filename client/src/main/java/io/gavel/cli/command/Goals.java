package io.gavel.cli.command;

import static io.gavel.cli.command.Goal.Progress.done;
import static io.gavel.cli.command.Goal.Progress.waitingFor;

import io.gavel.cli.command.Goal.Progress;
import io.gavel.cli.text.Words;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterState;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.NodeState;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** What several commands wait for. */
final class Goals {
  private Goals() {}

  /** Done once the resources that the change set in motion have come to rest. */
  static Progress settled(Sight sight, String sentence) {
    List<String> moving =
        sight.touched().stream()
            .filter(
                resource ->
                    switch (resource.getState()) {
                      case RESOURCE_STATE_STARTING, RESOURCE_STATE_STOPPING ->
                          sight.now().getState() != ClusterState.CLUSTER_STATE_MAINTENANCE;
                      case RESOURCE_STATE_PENDING -> sight.active();
                      default -> false;
                    })
            .map(resource -> resource.getName() + " (" + Words.of(resource.getState()).text() + ")")
            .toList();
    return moving.isEmpty() ? done(sentence) : waitingFor(Words.list(moving));
  }

  /** As {@link #settled}, for a change that moves a vote. */
  static Progress votesSettled(Sight sight, String sentence) {
    String pending = sight.now().getQuorum().getPendingChange();
    return pending.isEmpty() ? settled(sight, sentence) : waitingFor("the votes: " + pending);
  }

  /** A resource is running, with what follows it. */
  static Progress running(Sight sight, ResourceStatus resource) {
    return resource.getState() == ResourceState.RESOURCE_STATE_RUNNING
        ? settled(sight, resource.getName() + " is running on " + resource.getOwner() + ".")
        : stillComing(sight, resource, "run");
  }

  /** Waits for a resource that is not where it should be, unless it will not get there. */
  static Progress stillComing(Sight sight, ResourceStatus resource, String verb) {
    boolean ownerOnline =
        Sight.node(sight.now(), resource.getOwner())
            .filter(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
            .isPresent();
    ResourceState state = resource.getState();
    if (state == ResourceState.RESOURCE_STATE_DOWN
        || (state == ResourceState.RESOURCE_STATE_BLOCKED && (ownerOnline || !sight.active()))) {
      throw new Failure(describe(resource));
    }
    if (sight.now().getState() == ClusterState.CLUSTER_STATE_MAINTENANCE
        || (!sight.active() && state == ResourceState.RESOURCE_STATE_PENDING)) {
      throw new Failure(
          "the change is committed, but %s cannot %s while %s"
              .formatted(resource.getName(), verb, sight.now().getReason()));
    }
    return waitingFor(resource.getName() + " to " + verb);
  }

  /**
   * A new configuration has taken effect. A resource that is to restart still shows as running for
   * a moment, so the rehearsal says which to wait for.
   */
  static Goal foretold(ChangeResult rehearsal) {
    return sight -> {
      if (!sight.active()) {
        return done(
            "The configuration is stored. Resources may not follow it while "
                + sight.now().getReason()
                + ".");
      }
      Map<String, ResourceStatus> now = Sight.resources(sight.now());
      List<String> unmoved = new ArrayList<>();
      for (Event event : rehearsal.getEventsList()) {
        ResourceStatus resource = now.get(event.getResource());
        if (event.getKind() == EventKind.EVENT_KIND_RESOURCE_STOPPING
            && resource != null
            && resource.getToken() == event.getToken()
            && resource.getState() == ResourceState.RESOURCE_STATE_RUNNING) {
          unmoved.add(resource.getName());
        }
      }
      // One that was starting before, and is changed in place, looks untouched.
      List<String> changing =
          rehearsal.getEffectsList().stream()
              .flatMap(effect -> Stream.ofNullable(now.get(effect.getResource())))
              .filter(resource -> resource.getState() == ResourceState.RESOURCE_STATE_STARTING)
              .map(ResourceStatus::getName)
              .toList();
      Progress progress =
          unmoved.isEmpty()
              ? settled(sight, "The configuration is in effect.")
              : waitingFor(Words.list(unmoved) + " to stop");
      if (progress.reached() && !changing.isEmpty()) {
        return waitingFor(Words.list(changing) + " to run");
      }
      List<ResourceStatus> stuck = sight.touchedAndStuck();
      if (progress.reached() && !stuck.isEmpty()) {
        throw new Failure(
            "the configuration is applied, but "
                + (stuck.size() == 1 ? "" : stuck.size() + " resources do not run. The first: ")
                + describe(stuck.get(0)));
      }
      return progress;
    };
  }

  static String describe(ResourceStatus resource) {
    return "%s is %s: %s; see gavel why %s"
        .formatted(
            resource.getName(),
            Words.of(resource.getState()).text(),
            resource.getReason(),
            resource.getName());
  }
}
