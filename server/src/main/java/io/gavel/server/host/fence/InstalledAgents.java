package io.gavel.server.host.fence;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.config.Plugs;
import io.gavel.config.Timings;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.AgentTarget;
import io.gavel.fencing.power.AgentWaits;
import io.gavel.fencing.power.FenceAgent;
import io.gavel.fencing.power.FenceAgentMetadata;
import io.gavel.fencing.power.FenceMetadataCache;
import io.gavel.fencing.power.FenceMetadataCache.Description;
import io.gavel.internal.CheckedDevice;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * What this node's fence agents make of a device's settings, going by their metadata. Thread-safe.
 * A call may wait for an agent to describe itself, and never touches a device.
 */
final class InstalledAgents {
  private final Path nodeDir;
  private final FenceMetadataCache metadata;

  InstalledAgents(Path nodeDir, FenceMetadataCache metadata) {
    this.nodeDir = nodeDir;
    this.metadata = metadata;
  }

  /** Reads the metadata that the first fence would otherwise wait for. */
  void prepare(List<FenceDeviceConfig> devices) {
    devices.stream()
        .filter(FenceDeviceConfig::hasAgent)
        .forEach(device -> metadata.of(device.getAgent().getAgent()));
  }

  /** The device's agent, aimed at the node. {@code key} is the node's on disks, by default. */
  FenceAgent aimed(ClusterConfig settings, FenceDeviceConfig device, String node, String key)
      throws FenceException {
    FenceAgentConfig config = device.getAgent();
    Description described = metadata.describe(config.getAgent(), Plugs.perNode(settings, device));
    Optional<String> objection =
        described.metadata().flatMap(said -> AgentKindCheck.objection(device, said));
    if (objection.isPresent()) {
      throw new FenceException(objection.get());
    }
    Map<String, String> params = new HashMap<>(config.getParamsMap());
    try {
      params.putAll(target(settings, device, node, described));
    } catch (FenceException e) {
      throw new FenceException(AgentKinds.program(config) + " " + e.getMessage());
    }
    // Without a key, fence_scsi would ask Corosync for one.
    if (AgentKinds.onTarget(device)
        && Plugs.perNode(settings, device)
        && described.metadata().filter(said -> said.takes("key")).isPresent()) {
      params.put("key", config.getPlugsOrDefault(node, key));
    }
    return new FenceAgent(config.getAgent(), nodeDir, params, config.getParamFilesMap());
  }

  /**
   * The device with its timeout, if it leaves that to an agent and this node has heard the agent.
   *
   * @param insist whether to ask again an agent that gave no metadata
   */
  FenceDeviceConfig timed(FenceDeviceConfig device, boolean insist) {
    try {
      return Defaults.timedByAgent(device)
          ? timed(device, metadata.describe(device.getAgent().getAgent(), insist))
          : device;
    } catch (FenceException e) {
      return device;
    }
  }

  /** As {@link #timed}, from memory alone. */
  FenceDeviceConfig timedAsKnown(FenceDeviceConfig device) {
    return Defaults.timedByAgent(device)
        ? metadata
            .remembered(device.getAgent().getAgent())
            .map(described -> timed(device, described))
            .orElse(device)
        : device;
  }

  CheckedDevice check(ClusterConfig settings, FenceDeviceConfig device) {
    FenceAgentConfig config = device.getAgent();
    CheckedDevice.Builder checked = CheckedDevice.newBuilder();
    Description described;
    try {
      described = metadata.describe(config.getAgent(), true);
    } catch (FenceException e) {
      return checked.setMissing(String.valueOf(e.getMessage())).build();
    }
    Set<String> mistakes = new LinkedHashSet<>();
    Set<String> added = new LinkedHashSet<>();
    List<String> users = Plugs.users(settings, device);
    for (String node : users.isEmpty() ? List.of("any") : users) {
      try {
        added.addAll(target(settings, device, node, described).keySet());
      } catch (FenceException e) {
        mistakes.add(String.valueOf(e.getMessage()));
      }
    }
    String name = AgentKinds.program(config) + " ";
    if (described.metadata().isPresent()) {
      AgentKindCheck.objection(device, described.metadata().get()).ifPresent(checked::addMistakes);
      AgentSettingsCheck check = new AgentSettingsCheck(described.metadata().get(), device);
      mistakes.addAll(check.mistakes(settings, added));
      check.shortTimeout().ifPresent(text -> checked.addWarnings(name + text));
    }
    mistakes.forEach(text -> checked.addMistakes(name + text));
    return checked.build();
  }

  private static FenceDeviceConfig timed(FenceDeviceConfig device, Description described) {
    if (!described.finished()) {
      return device;
    }
    FenceAgentConfig config = device.getAgent();
    Duration needed =
        described
            .metadata()
            .map(agent -> new AgentWaits(agent, config.getParamsMap()).longest(Plugs.most(config)))
            .orElse(Duration.ZERO);
    Duration timeout = Collections.max(List.of(needed, Defaults.timeout(device)));
    return device.toBuilder()
        .setTimeout(
            Timings.toProto(Collections.min(List.of(timeout, Defaults.LONGEST_AGENT_TIMEOUT))))
        .build();
  }

  /** An agent that ignored its plug would cut off the same machine for every node. */
  private static Map<String, String> target(
      ClusterConfig settings, FenceDeviceConfig device, String node, Description described)
      throws FenceException {
    FenceAgentConfig config = device.getAgent();
    Optional<String> plug = Plugs.of(settings, device, node);
    Optional<FenceAgentMetadata> agent = described.metadata();
    if (plug.isPresent() && !described.finished()) {
      throw new FenceException("did not finish its metadata, so it is not known to take a plug");
    }
    if (plug.isPresent() && agent.isEmpty() && config.getPlugsCount() == 0) {
      throw new FenceException(
          "has no metadata, so it is not known to serve several nodes; if it does, write plugs");
    }
    Map<String, String> given = new HashMap<>(config.getParamFilesMap());
    given.putAll(config.getParamsMap());
    return new AgentTarget(node, plug).parameters(agent, given);
  }
}
