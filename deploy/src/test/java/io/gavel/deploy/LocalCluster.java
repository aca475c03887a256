package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.client.GavelClient;
import io.gavel.client.GavelException;
import io.gavel.v1.ClusterState;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * Real daemons n1, n2... on loopback, run from the distribution, with the demo's fence agent and
 * its resource {@code web}. Their folders and logs stay in {@code target/it/NAME}.
 */
final class LocalCluster implements AutoCloseable {
  private static final int MAX_NODES = 6;

  private final Path dir;
  private final String host;
  private final int firstPort = FreePorts.free(4 * MAX_NODES);
  private final List<LocalNode> nodes = new ArrayList<>();
  private final GavelClient client;

  /** Runs {@code gavel init}, and starts nothing. {@code moreYaml} holds further top-level keys. */
  LocalCluster(String name, int size, String moreYaml) throws IOException {
    this(name, "127.0.0.1", size, moreYaml);
  }

  LocalCluster(String name, String host, int size, String moreYaml) throws IOException {
    this.host = host;
    dir =
        Files.createDirectories(FinishedCommand.DEPLOY.resolve("target/it"))
            .toRealPath()
            .resolve(name);
    FinishedCommand.run("rm", "-rf", dir).succeeded();
    for (int i = 0; i < size; i++) {
      newNode();
    }
    Path file = dir.resolveSibling(name + ".yaml");
    Files.writeString(file, yaml() + moreYaml);
    FinishedCommand.run(FinishedCommand.GAVEL, "init", file, "--out", dir).succeeded();
    client = GavelClient.open(context());
  }

  Path dir() {
    return dir;
  }

  Path context() {
    return dir.resolve("admin");
  }

  GavelClient client() {
    return client;
  }

  ServiceJournal journal() {
    return new ServiceJournal(dir.resolve("journal"));
  }

  /** Runs the CLI in the admin context. */
  FinishedCommand gavel(Object... arguments) {
    Object[] line = Stream.concat(Stream.of(FinishedCommand.GAVEL), Stream.of(arguments)).toArray();
    return FinishedCommand.runWith(Map.of("GAVEL_CONTEXT", context().toString()), "", line);
  }

  List<LocalNode> nodes() {
    return List.copyOf(nodes);
  }

  LocalNode node(String name) {
    return nodes.stream().filter(node -> node.name().equals(name)).findFirst().orElseThrow();
  }

  /** The next machine. It is in {@link #yaml} from now on, but the cluster has not been told. */
  LocalNode newNode() {
    assertThat(nodes).hasSizeLessThan(MAX_NODES);
    String name = "n" + (nodes.size() + 1);
    nodes.add(new LocalNode(name, dir.resolve(name), firstPort + 4 * nodes.size()));
    return node(name);
  }

  /** Starts the daemons that do not run, mends the switches, and waits until all is well. */
  ClusterStatus powerOn() {
    for (LocalNode node : nodes) {
      node.setSwitch(LocalNode.Switch.WORKS);
      if (!node.running()) {
        node.start();
      }
    }
    return awaitSettled();
  }

  /** Every node online, every resource running or stopped by an operator, no vote on the move. */
  ClusterStatus awaitSettled() {
    return await(
        "the cluster to settle",
        status ->
            status.getState() == ClusterState.CLUSTER_STATE_ACTIVE
                && status.getQuorum().getPendingChange().isEmpty()
                && status.getNodesList().stream()
                    .allMatch(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
                && status.getResourcesList().stream()
                    .map(ResourceStatus::getState)
                    .allMatch(
                        state ->
                            state == ResourceState.RESOURCE_STATE_RUNNING
                                || state == ResourceState.RESOURCE_STATE_STOPPED));
  }

  ClusterStatus await(String what, Predicate<ClusterStatus> condition) {
    GavelClient brief = client.withTimeout(Duration.ofSeconds(5));
    return Waits.await(what + " in " + dir)
        .ignoreException(GavelException.class)
        .until(brief::status, condition);
  }

  ClusterStatus awaitNode(LocalNode node, NodeState state) {
    return await(node.name() + " to be " + state, s -> statusOf(s, node).getState() == state);
  }

  List<Event> eventsAfter(ClusterStatus status) {
    ListEventsRequest request =
        ListEventsRequest.newBuilder()
            .setAfterRevision(status.getRevision())
            .setLimit(5000)
            .build();
    return client.call(GavelGrpc.getListEventsMethod(), request).getEventsList();
  }

  static NodeStatus statusOf(ClusterStatus status, LocalNode node) {
    return status.getNodesList().stream()
        .filter(each -> each.getName().equals(node.name()))
        .findFirst()
        .orElse(NodeStatus.getDefaultInstance());
  }

  static ResourceStatus web(ClusterStatus status) {
    return status.getResourcesList().stream()
        .filter(each -> each.getName().equals("web"))
        .findFirst()
        .orElse(ResourceStatus.getDefaultInstance());
  }

  /** The configuration. It ends inside {@code resources}, so more of them can be appended. */
  String yaml() {
    StringBuilder members = new StringBuilder("name: test\nnodes:\n");
    StringBuilder devices = new StringBuilder("fence-devices:\n");
    Path agent = FinishedCommand.DEPLOY.resolve("src/test/sh/switch");
    for (LocalNode node : nodes) {
      members.append(
          "  - {name: %s, address: '%s:%d', fence: [[power-%s]]}\n"
              .formatted(node.name(), host, node.port(), node.name()));
      devices.append(
          "  power-%s: {type: agent, agent: %s, params: {folder: %s}}\n"
              .formatted(node.name(), quote(agent), quote(node.folder())));
    }
    return "%s%sresources:\n  web:\n    parts:\n      - process: [%s, %s]\n"
        .formatted(
            members,
            devices,
            quote(FinishedCommand.DEPLOY.resolve("demo.d/web")),
            quote(journal().file()));
  }

  private static String quote(Path path) {
    return "'" + path.toString().replace("'", "''") + "'";
  }

  /** Ends every process, and requires that {@code web} never had two owners. */
  @Override
  public void close() {
    client.close();
    nodes.forEach(LocalNode::powerOff);
    journal().assertOneOwnerAtATime();
  }
}
