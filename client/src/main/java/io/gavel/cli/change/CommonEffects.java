package io.gavel.cli.change;

import static io.gavel.cli.change.ExpectedEffect.Progress.done;
import static io.gavel.cli.change.ExpectedEffect.Progress.waitingFor;

import io.gavel.cli.change.ExpectedEffect.Progress;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.text.InstanceText;
import io.gavel.cli.text.Wording;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterState;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** What several commands wait for. */
public final class CommonEffects {
  private CommonEffects() {}

  /** Done once the resources that the change set in motion have come to rest. */
  public static Progress settled(Observation seen, String sentence) {
    List<String> moving =
        seen.touched().stream()
            .filter(resource -> !resource.getUnmanaged())
            .flatMap(
                resource ->
                    motion(seen, resource)
                        .map(what -> resource.getName() + " (" + what + ")")
                        .stream())
            .toList();
    return moving.isEmpty() ? done(sentence) : waitingFor(Wording.list(moving));
  }

  /** What the resource or its instances are doing, unless they are at rest. */
  private static Optional<String> motion(Observation seen, ResourceStatus resource) {
    if (!resource.getStep().isEmpty() && seen.active()) {
      return Optional.of(resource.getStep());
    } else if (moves(seen, resource.getState())) {
      return Optional.of(Wording.of(resource.getState()).text());
    }
    return resource.getInstancesList().stream()
        .filter(instance -> moves(seen, instance.getState()))
        .map(instance -> Wording.of(instance.getState()).text() + " on " + instance.getNode())
        .findFirst();
  }

  private static boolean moves(Observation seen, ResourceState state) {
    return switch (state) {
      case RESOURCE_STATE_STARTING, RESOURCE_STATE_STOPPING ->
          seen.now().getState() != ClusterState.CLUSTER_STATE_MAINTENANCE;
      case RESOURCE_STATE_PENDING -> seen.active();
      default -> false;
    };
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
    if (resource.getState() != ResourceState.RESOURCE_STATE_RUNNING) {
      return stillComing(seen, resource, "run");
    }
    List<String> nodes =
        resource.getOwner().isEmpty()
            ? InstanceText.runningOn(resource)
            : List.of(resource.getOwner());
    boolean promoted = resource.getInstancesCount() > 0 && !resource.getOwner().isEmpty();
    return settled(
        seen,
        "%s is %s on %s."
            .formatted(resource.getName(), promoted ? "promoted" : "running", Wording.list(nodes)));
  }

  /** Waits for a resource and all its instances to stop, unless one will not. */
  public static Progress stillStopping(Observation seen, ResourceStatus resource) {
    resource.getInstancesList().forEach(instance -> requireUnblocked(seen, resource, instance));
    return stillComing(seen, resource, "stop");
  }

  /** Whether the node owns the resource, or may run an instance of it. */
  public static boolean isOn(ResourceStatus resource, String node) {
    return resource.getOwner().equals(node)
        || resource.getInstancesList().stream()
            .filter(instance -> instance.getNode().equals(node))
            .map(InstanceStatus::getState)
            .anyMatch(
                state ->
                    state != ResourceState.RESOURCE_STATE_DOWN
                        && state != ResourceState.RESOURCE_STATE_STOPPED);
  }

  /** Throws if the resource will not leave a node that it is on. */
  public static void requireAbleToLeave(Observation seen, ResourceStatus resource, String node) {
    if (resource.getOwner().equals(node)) {
      stillComing(seen, resource, "move");
    }
    resource.getInstancesList().stream()
        .filter(instance -> instance.getNode().equals(node))
        .forEach(instance -> requireUnblocked(seen, resource, instance));
    requireLookedAfter(seen, resource, "stop on " + node);
  }

  private static void requireUnblocked(
      Observation seen, ResourceStatus resource, InstanceStatus instance) {
    if (instance.getState() == ResourceState.RESOURCE_STATE_BLOCKED
        && seen.online(instance.getNode())) {
      throw new CommandFailure(describe(resource, instance));
    }
  }

  private static void requireLookedAfter(Observation seen, ResourceStatus resource, String verb) {
    if (seen.now().getState() == ClusterState.CLUSTER_STATE_MAINTENANCE) {
      throw cannot(resource, verb, seen.now().getReason());
    } else if (resource.getUnmanaged()) {
      throw cannot(
          resource, verb, "it is unmanaged; run gavel resource manage " + resource.getName());
    }
  }

  private static CommandFailure cannot(ResourceStatus resource, String verb, String obstacle) {
    return new CommandFailure(
        "the change is committed, but %s cannot %s while %s"
            .formatted(resource.getName(), verb, obstacle));
  }

  /** Waits for a resource that is not where it should be, unless it will not get there. */
  public static Progress stillComing(Observation seen, ResourceStatus resource, String verb) {
    ResourceState state = resource.getState();
    boolean stopped = seen.now().getState() == ClusterState.CLUSTER_STATE_STOPPED;
    if (state == ResourceState.RESOURCE_STATE_DOWN
        || (state == ResourceState.RESOURCE_STATE_BLOCKED
            && (seen.online(resource.getOwner()) || (!stopped && !seen.active())))) {
      throw new CommandFailure(describe(resource));
    }
    requireLookedAfter(seen, resource, verb);
    if ((stopped && state == ResourceState.RESOURCE_STATE_STOPPED)
        || (!stopped && !seen.active() && state == ResourceState.RESOURCE_STATE_PENDING)) {
      throw cannot(resource, verb, seen.now().getReason());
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
              .filter(resource -> !resource.getUnmanaged())
              .filter(
                  resource ->
                      resource.getState() == ResourceState.RESOURCE_STATE_STARTING
                          || !resource.getStep().isEmpty())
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
      List<String> instances = seen.newlyStuckInstances();
      if (progress.reached() && !instances.isEmpty()) {
        throw new CommandFailure("the configuration is applied, but " + instances.get(0));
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

  public static String describe(ResourceStatus resource, InstanceStatus instance) {
    return "the instance of %s on %s is %s: %s; see gavel why %s"
        .formatted(
            resource.getName(),
            instance.getNode(),
            Wording.of(instance.getState()).text(),
            instance.getReason(),
            resource.getName());
  }
}
