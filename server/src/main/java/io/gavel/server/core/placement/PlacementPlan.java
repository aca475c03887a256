package io.gavel.server.core.placement;

import io.gavel.internal.LogRecord;
import io.gavel.v1.ResourceState;
import java.util.List;
import java.util.Map;

/**
 * The next step towards the wanted placement.
 *
 * @param records the grants and recalls that can be made now
 * @param unplaced every resource that has no owner and gets none from these records
 * @param instancesDown by RESOURCE/NODE, why an instance of a running resource cannot run
 * @param steps by resource, what is being done or is due for its instances, in words
 */
public record PlacementPlan(
    List<LogRecord> records,
    Map<String, Unplaced> unplaced,
    Map<String, String> instancesDown,
    Map<String, String> steps) {
  public static final PlacementPlan NONE =
      new PlacementPlan(List.of(), Map.of(), Map.of(), Map.of());

  /** Why a resource has no owner. Its state is stopped, pending or down. */
  public record Unplaced(ResourceState state, String reason) {}

  public boolean down(String resource) {
    Unplaced why = unplaced.get(resource);
    return why != null && why.state() == ResourceState.RESOURCE_STATE_DOWN;
  }
}
