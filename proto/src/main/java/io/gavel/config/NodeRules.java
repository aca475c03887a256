package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.SerialLineConfig;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Nodes, their addresses and the heartbeat paths between them. */
final class NodeRules {
  private static final Set<String> WILDCARDS = Set.of("0.0.0.0", "0:0:0:0:0:0:0:0");

  private final ProblemReport report;
  private final Map<Endpoint, String> tcp = new HashMap<>();
  private final Map<Endpoint, String> udp = new HashMap<>();
  private final Set<String> networks = new HashSet<>();

  private NodeRules(ProblemReport report) {
    this.report = report;
  }

  static Set<String> names(ClusterConfig config) {
    return config.getNodesList().stream().map(NodeConfig::getName).collect(Collectors.toSet());
  }

  static void check(ClusterConfig config, ProblemReport report) {
    List<NodeConfig> nodes = config.getNodesList();
    report.named("nodes", nodes, NodeConfig::getName);
    report.require(
        nodes.stream().anyMatch(node -> Defaults.role(node) == NodeRole.NODE_ROLE_MEMBER),
        "nodes",
        "a cluster needs at least one node with the role member");
    long voting = nodes.stream().filter(n -> n.getRole() != NodeRole.NODE_ROLE_WORKER).count();
    report.require(
        voting <= Limits.VOTING_NODES,
        "nodes",
        "%s voting nodes are more than the limit of %s; give the others role: worker"
            .formatted(voting, Limits.VOTING_NODES));
    NodeRules rules = new NodeRules(report);
    nodes.stream().filter(node -> !node.getName().isEmpty()).forEach(rules::node);
    rules.serialLines(config);
  }

  private void node(NodeConfig node) {
    String path = "nodes." + node.getName();
    report.require(
        !node.getName().equals("admin"),
        path,
        "admin names the operator's folder; rename the node");
    for (String label : node.getLabelsMap().keySet()) {
      report.require(
          label.matches("[A-Za-z0-9][A-Za-z0-9._/-]{0,62}"),
          path + ".labels." + label,
          "not a label's name; use at most 63 of A-Z a-z 0-9 . _ / -");
    }
    Optional<Endpoint> main = own(path + ".address", node.getAddress(), Endpoint.DEFAULT_PORT);
    if (main.isEmpty()) {
      return;
    }
    if (claim(udp, main.get(), path + ".address", node.getName() + "'s address")) {
      ports(path, node, main.get().host());
    }
    new TreeMap<>(node.getNetworksMap())
        .forEach(
            (name, address) -> {
              String at = path + ".networks." + name;
              pathName(at, name);
              networks.add(name);
              own(at, address, main.get().port())
                  .ifPresent(to -> claim(udp, to, at, node.getName() + "'s network " + name));
            });
  }

  private void ports(String path, NodeConfig node, String host) {
    String at = path + (node.hasPorts() ? ".ports" : ".address");
    try {
      Endpoint.api(node).dialable();
    } catch (IllegalArgumentException e) {
      report.add(path + ".address", String.valueOf(e.getMessage()));
      return;
    }
    List<Map.Entry<String, Endpoint>> ports;
    try {
      ports =
          List.of(
              Map.entry("API", Endpoint.api(node)),
              Map.entry("raft", Endpoint.raft(node)),
              Map.entry("casting-vote", Endpoint.castingVote(node)),
              Map.entry("http", Endpoint.http(node)));
    } catch (IllegalArgumentException e) {
      report.add(at, e.getMessage() + "; a node uses its port and the next three");
      return;
    }
    for (Map.Entry<String, Endpoint> port : ports) {
      String use = node.getName() + "'s " + port.getKey() + " port";
      if (!claim(tcp, new Endpoint(host, port.getValue().port()), at, use)) {
        return;
      }
    }
  }

  private Optional<Endpoint> own(String path, String address, int defaultPort) {
    return AddressRules.check(path, address, defaultPort, report)
        .filter(
            endpoint ->
                report.require(
                    !WILDCARDS.contains(endpoint.host()),
                    path,
                    "others cannot reach a wildcard address; give the machine's own"));
  }

  private boolean claim(Map<Endpoint, String> taken, Endpoint endpoint, String path, String use) {
    String other = taken.putIfAbsent(endpoint, use);
    return report.require(
        other == null,
        path,
        "%s is both %s and %s; change one (a node uses its port and the next three)"
            .formatted(endpoint, other, use));
  }

  private void serialLines(ClusterConfig config) {
    Set<String> nodes = names(config);
    Set<Map.Entry<String, String>> ports = new HashSet<>();
    report.named("serial-lines", config.getSerialLinesList(), SerialLineConfig::getName);
    for (SerialLineConfig line : config.getSerialLinesList()) {
      String path = "serial-lines." + line.getName();
      report.require(
          !line.getName().equals("main") && !networks.contains(line.getName()),
          path,
          "a network has this name already; rename the line");
      report.require(
          line.getEndsCount() == 2,
          path + ".ends",
          "a line joins two nodes; write ends: {NODE: DEVICE, NODE: DEVICE}");
      report.require(
          line.getBaud() == 0 || (line.getBaud() >= 1200 && line.getBaud() <= 4_000_000),
          path + ".baud",
          "choose a rate from 1200 to 4000000");
      line.getEndsMap()
          .forEach(
              (node, device) -> {
                String at = path + ".ends." + node;
                report.reference(at, "node", node, nodes);
                report.given(at, device, "the serial device");
                report.require(
                    ports.add(Map.entry(node, device)), at, "another line uses this device");
              });
    }
  }

  private void pathName(String path, String name) {
    report.name(path, name);
    report.require(
        !name.equals("main"), path, "main is the path over the node's address; rename this one");
  }
}
