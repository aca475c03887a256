package io.gavel.fencing.power;

import io.gavel.fencing.FenceException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Tells a fence agent which machine is meant, in the parameters that this agent reads.
 *
 * @param plug the node's plug on a device that has a plug for each node; commas part several
 */
public record AgentTarget(String node, Optional<String> plug) {
  private static final String NODENAME = "nodename";
  private static final String PORT_AS_IP = "port_as_ip";

  /**
   * The parameters to send beside the configured ones.
   *
   * @param given the configured ones; a secret's value does not matter
   * @throws FenceException if the agent would ignore the plug, and so act on some other machine.
   *     Its text follows the agent's name
   */
  public Map<String, String> parameters(
      Optional<FenceAgentMetadata> metadata, Map<String, String> given) throws FenceException {
    Map<String, String> added = new HashMap<>(Map.of(NODENAME, node));
    if (metadata.isPresent()) {
      aim(metadata.get(), given, added);
    } else {
      plug.ifPresent(value -> added.putAll(Map.of("plug", value, "port", value)));
    }
    added.keySet().removeAll(given.keySet());
    return added;
  }

  private void aim(FenceAgentMetadata agent, Map<String, String> given, Map<String, String> added)
      throws FenceException {
    Optional<String> name = List.of("plug", "port").stream().filter(agent::takes).findFirst();
    if (name.isEmpty()) {
      if (plug.isPresent() && (!agent.takes(NODENAME) || given.containsKey(NODENAME))) {
        throw oneMachine("takes no plug");
      }
      plug.ifPresent(value -> added.put(NODENAME, value));
      return;
    }
    boolean needed =
        agent.given(name.get(), given).isEmpty()
            && Optional.ofNullable(agent.parameters().get(name.get())).orElseThrow().required();
    if (agent.takes(NODENAME)) {
      // Beside a plug it means something else: fence_pve's host, or a plug that overrides ours.
      added.remove(NODENAME);
      needed &= !given.containsKey(NODENAME);
    }
    if (plug.isPresent() && agent.takes(PORT_AS_IP)) {
      if (agent.given("ip", given).isPresent()) {
        throw oneMachine("switches the machine at its ip, whatever the plug");
      }
      added.put(PORT_AS_IP, "1");
    }
    if (plug.isPresent() || needed) {
      added.put(name.get(), joined(agent, given, plug.orElse(node)));
    }
  }

  private static String joined(FenceAgentMetadata agent, Map<String, String> given, String plugs)
      throws FenceException {
    List<String> each = List.of(plugs.strip().split("\\s*,\\s*"));
    if (each.size() > 1 && agent.takes(PORT_AS_IP)) {
      throw new FenceException("takes one address as a node's plug; define a device for each");
    }
    return String.join(agent.value("plug_separator", given).orElse(","), each);
  }

  private static FenceException oneMachine(String why) {
    return new FenceException(
        "%s, so it serves one node; define a device for each node, without plugs".formatted(why));
  }
}
