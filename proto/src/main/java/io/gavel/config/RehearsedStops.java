package io.gavel.config;

import io.gavel.v1.EffectKind;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.ResourceEffect;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;

/** Reads from a rehearsal's events which resources a change stops or restarts as a whole. */
public final class RehearsedStops {
  private RehearsedStops() {}

  /** By the resource's name. */
  public static SortedMap<String, ResourceEffect> of(List<Event> events) {
    Map<String, Event> stops = new HashMap<>();
    Map<String, String> grants = new HashMap<>();
    for (Event event : events) {
      String resource = event.getResource();
      if (event.getKind() == EventKind.EVENT_KIND_RESOURCE_STOPPING) {
        stops.putIfAbsent(resource, event);
        grants.remove(resource);
      } else if (event.getKind() == EventKind.EVENT_KIND_RESOURCE_GRANTED) {
        grants.put(resource, event.getNode());
      }
    }
    SortedMap<String, ResourceEffect> effects = new TreeMap<>();
    stops.forEach(
        (resource, stop) ->
            effects.put(
                resource,
                effect(resource, stop.getNode(), grants.getOrDefault(resource, ""), reason(stop))));
    return effects;
  }

  /**
   * A stop of all of a resource's parts.
   *
   * @param next the node that starts it again, or empty if none does
   */
  public static ResourceEffect effect(String resource, String node, String next, String reason) {
    String what =
        next.isEmpty() || next.equals(node)
            ? "%s %s on %s".formatted(next.isEmpty() ? "stop" : "restart", resource, node)
            : "stop %s on %s and start it on %s".formatted(resource, node, next);
    return ResourceEffect.newBuilder()
        .setResource(resource)
        .setNode(node)
        .setKind(next.isEmpty() ? EffectKind.EFFECT_KIND_STOP : EffectKind.EFFECT_KIND_RESTART)
        .setText(reason.isEmpty() ? what : what + ": " + reason)
        .build();
  }

  private static String reason(Event stop) {
    int colon = stop.getText().indexOf(": ");
    return colon < 0 ? "" : stop.getText().substring(colon + 2);
  }
}
