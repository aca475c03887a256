package io.gavel.server.core.change;

import io.gavel.config.Defaults;
import io.gavel.config.RehearsedStops;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.EffectKind;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.ResourceEffect;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * What a change of configuration does to resources that run. The rehearsal tells of whole stops,
 * those of dependents too. The state tells of changes in place, and of what a rehearsal does not
 * reach, as in maintenance.
 */
public final class ChangeEffects {
  private ChangeEffects() {}

  public static List<ResourceEffect> of(
      ReplicatedState before, ReplicatedState after, List<Event> rehearsed) {
    SortedMap<String, ResourceEffect> effects = RehearsedStops.of(rehearsed);
    Map<String, List<Event>> byResource =
        rehearsed.stream().collect(Collectors.groupingBy(Event::getResource));
    Map<Object, String> added = new HashMap<>();
    for (ResourceConfig config : after.config().getResourcesList()) {
      if (!before.resources().containsKey(config.getName())) {
        added.put(TwinParts.identities(config), config.getName());
      }
    }
    for (Resource now : after.resources().values()) {
      String name = now.getConfig().getName();
      Resource was = before.resources().getOrDefault(name, now);
      List<Event> events = byResource.getOrDefault(name, List.of());
      if (was.getSharesMap().values().stream().anyMatch(Grants::isInstance)) {
        effects.remove(name);
        InstanceEffects.of(was, now, events).ifPresent(effect -> effects.put(name, effect));
        continue;
      }
      migration(was, events).ifPresent(effect -> effects.putIfAbsent(name, effect));
      if (now.getOwner().isEmpty() || was.getRecalled()) {
        continue;
      }
      if (now.getRemoved() && !was.getRemoved()) {
        String heir = added.get(TwinParts.identities(now.getConfig()));
        effects.put(
            name,
            heir == null
                ? RehearsedStops.effect(name, now.getOwner(), "", "it is removed")
                : RehearsedStops.effect(
                    name, now.getOwner(), now.getOwner(), "it is renamed to " + heir));
      } else if (now.getPartsRevision() != was.getPartsRevision()) {
        PartsChange.pending(now)
            .flatMap(change -> effect(name, now.getOwner(), change))
            .ifPresent(effect -> effects.putIfAbsent(name, effect));
      }
    }
    return List.copyOf(effects.values());
  }

  private static Optional<ResourceEffect> migration(Resource was, List<Event> events) {
    String name = was.getConfig().getName();
    return events.stream()
        .dropWhile(event -> event.getKind() != EventKind.EVENT_KIND_RESOURCE_MIGRATING)
        .filter(event -> event.getKind() == EventKind.EVENT_KIND_RESOURCE_GRANTED)
        .findFirst()
        .map(
            grant ->
                ResourceEffect.newBuilder()
                    .setResource(name)
                    .setNode(was.getOwner())
                    .setKind(EffectKind.EFFECT_KIND_MIGRATE)
                    .setText(
                        "migrate %s from %s to %s".formatted(name, was.getOwner(), grant.getNode()))
                    .build());
  }

  private static Optional<ResourceEffect> effect(String name, String node, PartsChange change) {
    int kept = change.kept();
    if (kept == 0) {
      return Optional.of(RehearsedStops.effect(name, node, node, "its parts changed"));
    }
    List<String> stopped = partsFrom(change.before(), kept);
    List<String> reloaded =
        change.reloaded().stream().map(index -> Defaults.partName(change.after(), index)).toList();
    List<String> steps = new ArrayList<>();
    step("stop", stopped).ifPresent(steps::add);
    step("reload", reloaded).ifPresent(steps::add);
    step("start", partsFrom(change.after(), kept)).ifPresent(steps::add);
    if (steps.isEmpty()) {
      return Optional.empty();
    }
    return Optional.of(
        ResourceEffect.newBuilder()
            .setResource(name)
            .setNode(node)
            .setKind(
                !stopped.isEmpty()
                    ? EffectKind.EFFECT_KIND_STOP_PARTS
                    : reloaded.isEmpty()
                        ? EffectKind.EFFECT_KIND_ADD_PARTS
                        : EffectKind.EFFECT_KIND_RELOAD)
            .setText("change %s in place on %s: %s".formatted(name, node, String.join("; ", steps)))
            .build());
  }

  private static List<String> partsFrom(ResourceConfig resource, int first) {
    return IntStream.range(first, resource.getPartsCount())
        .mapToObj(index -> Defaults.partName(resource, index))
        .toList();
  }

  private static Optional<String> step(String verb, List<String> parts) {
    return parts.isEmpty()
        ? Optional.empty()
        : Optional.of(
            verb + (parts.size() == 1 ? " part " : " parts ") + ConfigObjections.names(parts));
  }
}
