package io.gavel.config;

import io.gavel.v1.AddNodeRequestOrBuilder;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Which machine a fence agent acts on, for each node that names its device. */
public final class Plugs {
  /** The newer and the older name of the parameter that carries a plug. */
  public static final List<String> PARAMETERS = List.of("port", "plug");

  /** Parameters that say how an agent works, and not what on. */
  private static final Pattern MANNER =
      Pattern.compile(
          "plug|port|delay|method|cipher|lanplus|privlvl|secure|notls|quiet|missing_as_off|retry_on"
              + "|(use_)?sudo|\\w*(timeout|wait|sleep|_path|_prompt|_only|separator)"
              + "|(verbose|debug|ssh|ssl|snmp)\\w*");

  /** Beside an address these are only a login. In a cloud they choose the account. */
  private static final Pattern LOGIN =
      Pattern.compile("login|username|community|identity_file|passw\\w*");

  private static final Set<String> USUAL_PORTS = Set.of("22", "23", "80", "161", "443", "623");

  private Plugs() {}

  /** The nodes that have the device in their fence. */
  public static List<String> users(ClusterConfig config, FenceDeviceConfig device) {
    return config.getNodesList().stream()
        .filter(
            node ->
                node.getFenceList().stream()
                    .anyMatch(level -> level.getDevicesList().contains(device.getName())))
        .map(NodeConfig::getName)
        .toList();
  }

  /** Whether this is an agent with a plug for each node, and so an answer for each node. */
  public static boolean perNode(ClusterConfig config, FenceDeviceConfig device) {
    return device.hasAgent()
        && (device.getAgent().getPlugsCount() > 0 || users(config, device).size() > 1);
  }

  /** The node's plug on such a device: what {@code plugs} says, or else its name. */
  public static Optional<String> of(ClusterConfig config, FenceDeviceConfig device, String node) {
    return perNode(config, device)
        ? Optional.of(device.getAgent().getPlugsOrDefault(node, node))
        : Optional.empty();
  }

  /** The configuration with the node, its new devices and its plugs. */
  public static ClusterConfig joined(ClusterConfig config, AddNodeRequestOrBuilder request) {
    return with(
        config.toBuilder()
            .addNodes(request.getNode())
            .addAllFenceDevices(request.getFenceDevicesList())
            .build(),
        request.getNode().getName(),
        request.getPlugsMap());
  }

  /** The configuration with these plugs for the node, each under its device's name. */
  public static ClusterConfig with(ClusterConfig config, String node, Map<String, String> plugs) {
    ClusterConfig.Builder changed = config.toBuilder();
    for (FenceDeviceConfig.Builder device : changed.getFenceDevicesBuilderList()) {
      String plug = plugs.get(device.getName());
      if (plug != null && device.hasAgent()) {
        device.getAgentBuilder().putPlugs(node, plug);
      }
    }
    return changed.build();
  }

  /**
   * Equal for two devices that are plainly the same hardware. A parameter that is not known to be
   * beside the point counts as a difference.
   */
  public static Map<String, String> address(FenceAgentConfig agent) {
    Map<String, String> address = new HashMap<>();
    Stream.of(agent.getParamsMap(), agent.getParamFilesMap())
        .forEach(params -> params.forEach((k, v) -> address.put(k.replace('-', '_'), v.strip())));
    String ip = address.getOrDefault("ipaddr", address.getOrDefault("ip", ""));
    address.keySet().removeAll(Set.of("ip", "ipaddr"));
    address.keySet().removeIf(name -> MANNER.matcher(name).matches() && !name.equals("api_path"));
    if (!ip.isEmpty()) {
      address.keySet().removeIf(name -> LOGIN.matcher(name).matches());
      address.put("ip", ip.toLowerCase(Locale.ROOT));
    }
    if (USUAL_PORTS.contains(address.getOrDefault("ipport", ""))) {
      address.remove("ipport");
    }
    address.put("", agent.getAgent().replaceFirst("^(/usr)?/sbin/", ""));
    return address;
  }

  /** The most plugs that one node has. */
  public static int most(FenceAgentConfig agent) {
    return Stream.concat(
            agent.getPlugsMap().values().stream(),
            PARAMETERS.stream().map(name -> agent.getParamsOrDefault(name, "")))
        .mapToInt(plugs -> each(plugs).size())
        .max()
        .orElse(1);
  }

  static List<String> each(String plugs) {
    return Stream.of(plugs.split(",", -1)).map(String::strip).toList();
  }
}
