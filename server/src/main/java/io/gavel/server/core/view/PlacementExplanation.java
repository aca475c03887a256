package io.gavel.server.core.view;

import io.gavel.server.core.placement.Candidates;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Event;
import io.gavel.v1.ExplainResourceResponse;
import java.util.List;

/** Why a resource is where it is, from the planner that put it there. */
public final class PlacementExplanation {
  private static final int EVENTS_SHOWN = 10;

  private PlacementExplanation() {}

  /**
   * Explains a resource.
   *
   * @throws Refusal if there is none of that name
   */
  public static ExplainResourceResponse of(ReplicatedState state, String resource) {
    List<Event> events =
        state.events().all().stream()
            .filter(event -> event.getResource().equals(resource))
            .toList();
    return ExplainResourceResponse.newBuilder()
        .setResource(Refusal.find(ResourceView.all(state), "resource", resource))
        .addAllCandidates(Candidates.of(state, resource))
        .addAllEvents(events.subList(Math.max(0, events.size() - EVENTS_SHOWN), events.size()))
        .build();
  }
}
