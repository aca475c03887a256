package io.gavel.server.host.fence;

import io.gavel.config.AgentKinds;
import io.gavel.fencing.power.FenceAgentMetadata;
import io.gavel.v1.FenceDeviceConfig;
import java.util.Optional;

/** Holds the kind that the core takes an agent for against what the agent says of itself. */
final class AgentKindCheck {
  private AgentKindCheck() {}

  /** Why the agent must not be used as it is configured, if that is so. */
  static Optional<String> objection(FenceDeviceConfig device, FenceAgentMetadata metadata) {
    String agent = AgentKinds.program(device.getAgent());
    if (metadata.runsOnTarget("on") && !AgentKinds.onTarget(device)) {
      return Optional.of(
          agent + " shuts a node out, and only that node can undo it; write kind: on-target");
    }
    if (metadata.fabric() && !AgentKinds.fabric(device)) {
      return Optional.of(agent + " shuts a node out and leaves it running; write kind: fabric");
    }
    if (AgentKinds.fabric(device) && !(metadata.offers("on") && metadata.offers("status"))) {
      return Optional.of(agent + " lacks on or status, so a node could never be unfenced");
    }
    return Optional.empty();
  }
}
