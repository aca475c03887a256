package io.gavel.server.core.change;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Resource;
import io.gavel.v1.EffectKind;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.ResourceEffect;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** What a change of configuration does to the instances that a resource has. */
final class InstanceEffects {
  private InstanceEffects() {}

  /**
   * The effect on one resource, if the change interrupts any instance or moves the promotion.
   *
   * @param rehearsed the rehearsal's events about this resource
   */
  static Optional<ResourceEffect> of(Resource was, Resource now, List<Event> rehearsed) {
    Set<String> stopped = nodes(rehearsed, EventKind.EVENT_KIND_INSTANCE_STOPPING);
    Set<String> started = nodes(rehearsed, EventKind.EVENT_KIND_INSTANCE_STARTING);
    boolean removed = now.getRemoved() && !was.getRemoved();
    boolean altered = now.getPartsRevision() != was.getPartsRevision();
    if (removed || altered) {
      // A rehearsal does not reach what waits, as in maintenance.
      Set<String> unreached = new TreeSet<>(was.getSharesMap().keySet());
      unreached.removeAll(stopped);
      stopped.addAll(unreached);
      if (!removed && InstanceSettings.hasInstances(now.getConfig())) {
        started.addAll(unreached);
      }
    }
    Set<String> restarted = new TreeSet<>(stopped);
    restarted.retainAll(started);
    stopped.removeAll(restarted);

    String name = was.getConfig().getName();
    Optional<String> nextOwner =
        rehearsed.stream()
            .filter(event -> event.getKind() == EventKind.EVENT_KIND_RESOURCE_GRANTED)
            .map(Event::getNode)
            .reduce((earlier, later) -> later);
    List<String> steps = new ArrayList<>();
    if (nodes(rehearsed, EventKind.EVENT_KIND_RESOURCE_STOPPING).contains(was.getOwner())) {
      steps.add("demote %s on %s".formatted(name, was.getOwner()));
    }
    step("stop", name, stopped).ifPresent(steps::add);
    step("restart", name, restarted)
        .map(
            step ->
                now.getRolling() && altered && restarted.size() > 1
                    ? step + ", one at a time"
                    : step)
        .ifPresent(steps::add);
    if (steps.isEmpty()) {
      return Optional.empty();
    }
    nextOwner.ifPresent(
        node -> steps.add((now.getConfig().getPromote() ? "promote" : "start") + " it on " + node));
    String reason = removed ? ": it is removed" : altered ? ": its parts changed" : "";
    return Optional.of(
        ResourceEffect.newBuilder()
            .setResource(name)
            .setNode(was.getOwner())
            .setKind(
                started.isEmpty() && nextOwner.isEmpty()
                    ? EffectKind.EFFECT_KIND_STOP
                    : EffectKind.EFFECT_KIND_RESTART)
            .setText(String.join("; ", steps) + reason)
            .build());
  }

  private static Optional<String> step(String verb, String resource, Set<String> nodes) {
    return nodes.isEmpty()
        ? Optional.empty()
        : Optional.of(
            "%s the %s of %s on %s"
                .formatted(
                    verb,
                    nodes.size() == 1 ? "instance" : "instances",
                    resource,
                    ConfigObjections.names(nodes)));
  }

  private static Set<String> nodes(List<Event> events, EventKind kind) {
    return events.stream()
        .filter(event -> event.getKind() == kind)
        .map(Event::getNode)
        .collect(Collectors.toCollection(TreeSet::new));
  }
}
