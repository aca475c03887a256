package io.gavel.cli.command.node;

import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.yaml.ConfigException;
import io.gavel.cli.yaml.ConfigFile;
import io.gavel.config.ConfigRules;
import io.gavel.config.Plugs;
import io.gavel.config.Problem;
import io.gavel.config.Spelling;
import io.gavel.v1.AddNodeRequest;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The node that {@code node add} is to add, as its options or a file describe it. */
final class NewNode {
  private enum Role {
    MEMBER,
    WITNESS,
    WORKER
  }

  @Option(names = "--address", paramLabel = "ADDRESS", description = "HOST or HOST:PORT.")
  private @Nullable String address;

  @Option(
      names = "--role",
      paramLabel = "ROLE",
      description = "member (default), witness or worker.")
  private @Nullable Role role;

  @Option(
      names = "--fence",
      paramLabel = "DEVICES",
      description =
          "One level: devices that the cluster has, with commas between. Repeat it for more levels. Or: manual.")
  List<String> levels = new ArrayList<>();

  @Option(
      names = "--plug",
      paramLabel = "DEVICE=PLUG",
      description =
          "The node's plug on a fence agent that serves several nodes. Default: its name.")
  Map<String, String> plugs = new HashMap<>();

  @Option(
      names = "--file",
      paramLabel = "FILE",
      description =
          "In place of those four: a configuration that has the node and its new devices.")
  private @Nullable Path file;

  void requireComplete() {
    if (file != null
        && (address != null || role != null || !levels.isEmpty() || !plugs.isEmpty())) {
      throw CommandFailure.misuse("give either --file, or --address, --role, --fence and --plug");
    } else if (file == null && address == null) {
      throw CommandFailure.misuse("give the node's --address, or a --file that describes the node");
    } else if (file == null && levels.isEmpty() && role != Role.WITNESS) {
      throw CommandFailure.misuse(
          "a node that can own resources needs a fence; give --fence DEVICE or --fence manual, or a"
              + " --file that has the node and its new devices");
    }
  }

  AddNodeRequest.Builder request(String name, ClusterConfig current) throws ConfigException {
    if (file != null) {
      return fromFile(file, name, current);
    }
    AddNodeRequest.Builder request = AddNodeRequest.newBuilder().putAllPlugs(plugs);
    NodeConfig.Builder node =
        request.getNodeBuilder().setName(name).setAddress(String.valueOf(address));
    if (role != null) {
      node.setRole(NodeRole.valueOf("NODE_ROLE_" + role));
    }
    for (String level : levels) {
      if (level.equals("manual")) {
        node.setManualFence(true);
      } else {
        node.addFenceBuilder().addAllDevices(Arrays.asList(level.split(",", -1)));
      }
    }
    List<Problem> problems = ConfigRules.problems(joined(current, request));
    if (!problems.isEmpty()) {
      Problem first = problems.get(0);
      throw new CommandFailure(
          first + (first.path().contains(".fence") ? " (--file brings new devices)" : ""));
    }
    return request;
  }

  /** The configuration once the request is carried out, which it may be already. */
  static ClusterConfig joined(ClusterConfig current, AddNodeRequest.Builder request) {
    if (find(current, request.getNode().getName()).filter(request.getNode()::equals).isPresent()) {
      return current;
    } else if (find(current, request.getNode().getName()).isPresent()) {
      throw new CommandFailure(
          "there is already a node named %s; choose another name, or see gavel node replace"
              .formatted(request.getNode().getName()));
    }
    return Plugs.joined(current, request);
  }

  private static AddNodeRequest.Builder fromFile(Path file, String name, ClusterConfig current)
      throws ConfigException {
    ConfigFile read = ConfigFile.read(file);
    ClusterConfig written = read.unchecked();
    List<String> names = written.getNodesList().stream().map(NodeConfig::getName).toList();
    NodeConfig node =
        find(written, name)
            .orElseThrow(
                () ->
                    new CommandFailure(file + " has no node " + name + Spelling.hint(name, names)));
    AddNodeRequest.Builder request = AddNodeRequest.newBuilder().setNode(node);
    for (FenceDeviceConfig device : written.getFenceDevicesList()) {
      boolean used =
          node.getFenceList().stream()
              .anyMatch(level -> level.getDevicesList().contains(device.getName()));
      if (used
          && current.getFenceDevicesList().stream()
              .noneMatch(d -> d.getName().equals(device.getName()))) {
        request.addFenceDevices(device);
      } else if (used && device.getAgent().containsPlugs(name)) {
        request.putPlugs(device.getName(), device.getAgent().getPlugsOrThrow(name));
      }
    }
    read.requireValid(joined(current, request));
    return request;
  }

  static Optional<NodeConfig> find(ClusterConfig config, String name) {
    return config.getNodesList().stream().filter(node -> node.getName().equals(name)).findFirst();
  }
}
