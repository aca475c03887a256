package io.gavel.cli.change;

import static io.gavel.cli.change.ExpectedEffect.Progress.done;
import static io.gavel.cli.change.ExpectedEffect.Progress.waitingFor;

import io.gavel.cli.change.ExpectedEffect.Progress;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.text.Wording;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterState;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** What several commands wait for. */
public final class CommonEffects {
  private CommonEffects() {}

  /** Done once the resources that the change set in motion have come to rest. */
  public static Progress settled(Observation seen, String sentence) {
    List<String> moving =
        seen.touched().stream()
            .filter(
                resource ->
                    switch (resource.getState()) {
                      case RESOURCE_STATE_STARTING, RESOURCE_STATE_STOPPING ->
                          seen.now().getState() != ClusterState.CLUSTER_STATE_MAINTENANCE;
                      case RESOURCE_STATE_PENDING -> seen.active();
                      default -> false;
                    })
            .map(
                resource ->
                    resource.getName() + " (" + Wording.of(resource.getState()).text() + ")")
            .toList();
    return moving.isEmpty() ? done(sentence) : waitingFor(Wording.list(moving));
  }

  /** As {@link #settled}, for a change that moves a vote. */
  public static Progress votesSettled(Observation seen, String sentence) {
    String pending = seen.now().getQuorum().getPendingChange();
    return pending.isEmpty() ? settled(seen, sentence) : waitingFor("the votes: " + pending);
  }

  /** As {@link #settled}, once every node has probed, which it reports by a new admission. */
  public static Progress probed(Observation seen, String sentence) {
    List<String> probing =
        seen.now().getNodesList().stream()
            .filter(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
            .map(NodeStatus::getName)
            .filter(node -> !seen.happened(EventKind.EVENT_KIND_NODE_ADMITTED, node))
            .toList();
    return probing.isEmpty()
        ? settled(seen, sentence)
        : waitingFor("the probes of " + Wording.list(probing));
  }

  /** A resource is running, with what follows it. */
  public static Progress running(Observation seen, ResourceStatus resource) {
    return resource.getState() == ResourceState.RESOURCE_STATE_RUNNING
        ? settled(seen, resource.getName() + " is running on " + resource.getOwner() + ".")
        : stillComing(seen, resource, "run");
  }

  /** Waits for a resource that is not where it should be, unless it will not get there. */
  public static Progress stillComing(Observation seen, ResourceStatus resource, String verb) {
    boolean ownerOnline =
        Observation.node(seen.now(), resource.getOwner())
            .filter(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
            .isPresent();
    ResourceState state = resource.getState();
    boolean stopped = seen.now().getState() == ClusterState.CLUSTER_STATE_STOPPED;
    if (state == ResourceState.RESOURCE_STATE_DOWN
        || (state == ResourceState.RESOURCE_STATE_BLOCKED
            && (ownerOnline || (!stopped && !seen.active())))) {
      throw new CommandFailure(describe(resource));
    }
    if (seen.now().getState() == ClusterState.CLUSTER_STATE_MAINTENANCE
        || (stopped && state == ResourceState.RESOURCE_STATE_STOPPED)
        || (!stopped && !seen.active() && state == ResourceState.RESOURCE_STATE_PENDING)) {
      throw new CommandFailure(
          "the change is committed, but %s cannot %s while %s"
              .formatted(resource.getName(), verb, seen.now().getReason()));
    }
    return waitingFor(resource.getName() + " to " + verb);
  }

  /**
   * A new configuration has taken effect. A resource that is to restart still shows as running for
   * a moment, so the rehearsal says which to wait for.
   */
  public static ExpectedEffect foretold(ChangeResult rehearsal) {
    return seen -> {
      if (!seen.active()) {
        return done(
            "The configuration is stored. Resources may not follow it while "
                + seen.now().getReason()
                + ".");
      }
      Map<String, ResourceStatus> now = Observation.resources(seen.now());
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
              ? settled(seen, "The configuration is in effect.")
              : waitingFor(Wording.list(unmoved) + " to stop");
      if (progress.reached() && !changing.isEmpty()) {
        return waitingFor(Wording.list(changing) + " to run");
      }
      List<ResourceStatus> stuck = seen.touchedAndStuck();
      if (progress.reached() && !stuck.isEmpty()) {
        throw new CommandFailure(
            "the configuration is applied, but "
                + (stuck.size() == 1 ? "" : stuck.size() + " resources do not run. The first: ")
                + describe(stuck.get(0)));
      }
      return progress;
    };
  }

  public static String describe(ResourceStatus resource) {
    return "%s is %s: %s; see gavel why %s"
        .formatted(
            resource.getName(),
            Wording.of(resource.getState()).text(),
            resource.getReason(),
            resource.getName());
  }
}
