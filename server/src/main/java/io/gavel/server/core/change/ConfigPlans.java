package io.gavel.server.core.change;

import static io.gavel.internal.Verdict.Cause.CAUSE_CONFLICT;
import static io.gavel.internal.Verdict.Cause.CAUSE_INVALID;

import io.gavel.config.ConfigRules;
import io.gavel.config.Defaults;
import io.gavel.config.Endpoint;
import io.gavel.config.Plugs;
import io.gavel.config.Problem;
import io.gavel.internal.AddNode;
import io.gavel.internal.ChangeConfig;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.ReplaceNode;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.v1.AddNodeRequest;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ReplaceNodeRequest;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** Records for the requests that bring configuration, which is validated here. */
public final class ConfigPlans {
  private static final long MAX_JOIN_SECONDS = 30 * 24 * 3600;

  private ConfigPlans() {}

  public static LogRecord.Builder apply(ReplicatedState state, ApplyConfigRequest request) {
    long revision = state.header().getConfigRevision();
    Refusal.unless(
        request.getBaseConfigRevision() == 0 || request.getBaseConfigRevision() == revision,
        CAUSE_CONFLICT,
        "the configuration is at revision %d, not %d; export it and make your change again"
            .formatted(revision, request.getBaseConfigRevision()));
    requireValid(request.getConfig(), CAUSE_INVALID, "the configuration is not valid");
    requireSameNodes(state, request.getConfig());
    Formats.droppedUnseen(state.config(), request.getConfig(), request.getKnownFormat())
        .ifPresent(
            why -> {
              throw new Refusal(why);
            });
    return difference(state, request.getConfig());
  }

  public static LogRecord.Builder difference(ReplicatedState state, ClusterConfig wanted) {
    ChangeConfig.Builder change =
        ChangeConfig.newBuilder().setBaseRevision(state.header().getConfigRevision());
    ClusterConfig settings = wanted.toBuilder().clearResources().build();
    if (!settings.equals(state.settings())) {
      change.setSettings(settings);
    }
    Map<String, ResourceConfig> left = new TreeMap<>();
    state.config().getResourcesList().forEach(resource -> left.put(resource.getName(), resource));
    for (ResourceConfig resource : wanted.getResourcesList()) {
      if (!resource.equals(left.remove(resource.getName()))) {
        change.addPut(resource);
      }
    }
    change.addAllRemove(left.keySet());
    // Until every node has format 2, a resource whose parts change is restarted whole.
    change.setInPlace(change.getPutCount() > 0 && state.writableFormat() >= 2);
    return LogRecord.newBuilder().setChangeConfig(change);
  }

  public static LogRecord.Builder add(ReplicatedState state, AddNodeRequest request) {
    String name = request.getNode().getName();
    // A name that is taken is for the state machine, which tells a repeat from a clash.
    if (!state.members().containsKey(name)) {
      ClusterConfig grown = Plugs.joined(state.config(), request);
      requireValid(grown, CAUSE_INVALID, "with that node the configuration would not be valid");
      for (String device : request.getPlugsMap().keySet()) {
        Refusal.unless(
            new SettingsIndex(grown).plug(device, name).isPresent(),
            CAUSE_INVALID,
            "a plug is given for %s, which is not a fence agent in the fence of %s"
                .formatted(device, name));
      }
      // The record does not show that a device comes to be shared.
      Formats.obstacle(state, grown)
          .ifPresent(
              why -> {
                throw new Refusal(why);
              });
    }
    requireReplicaOf(name, request.getReplicaId());
    AddNode.Builder add =
        AddNode.newBuilder()
            .setNode(request.getNode())
            .addAllFenceDevices(request.getFenceDevicesList())
            .putAllPlugs(request.getPlugsMap())
            .setReplicaId(request.getReplicaId())
            .setBaseRevision(state.header().getConfigRevision());
    if (request.hasJoinTimeout()) {
      long seconds = request.getJoinTimeout().getSeconds();
      Refusal.unless(
          seconds >= 1 && seconds <= MAX_JOIN_SECONDS,
          CAUSE_INVALID,
          "the join timeout must be between 1s and 30 days");
      add.setJoinTimeout(request.getJoinTimeout());
    }
    return LogRecord.newBuilder().setAddNode(add);
  }

  public static LogRecord.Builder replace(ReplicatedState state, ReplaceNodeRequest request) {
    Member member = Refusal.find(state.members(), "node", request.getNode());
    requireReplicaOf(member.getName(), request.getReplicaId());
    if (!request.getAddress().isEmpty()) {
      ClusterConfig.Builder config = state.config().toBuilder();
      config.getNodesBuilderList().stream()
          .filter(node -> node.getName().equals(member.getName()))
          .forEach(node -> node.setAddress(request.getAddress()));
      requireNone(
          ConfigRules.problemsOfStored(config.build()),
          CAUSE_INVALID,
          "that address cannot be used");
    }
    return LogRecord.newBuilder()
        .setReplaceNode(
            ReplaceNode.newBuilder()
                .setNode(member.getName())
                .setReplicaId(request.getReplicaId())
                .setAddress(request.getAddress()));
  }

  public static void requireValid(ClusterConfig config, Verdict.Cause otherwise, String heading) {
    requireNone(ConfigRules.problems(config), otherwise, heading);
  }

  public static void requireNone(List<Problem> problems, Verdict.Cause otherwise, String heading) {
    Refusal.unless(
        problems.isEmpty(),
        otherwise,
        problems.stream()
            .limit(5)
            .map(Problem::toString)
            .collect(Collectors.joining("; ", heading + ": ", "")));
  }

  private static void requireReplicaOf(String node, String replicaId) {
    Refusal.unless(
        replicaId.startsWith(node + "~")
            && replicaId.substring(node.length() + 1).matches("[0-9a-f]{8,32}"),
        CAUSE_INVALID,
        "replica_id must be the one in the folder of " + node);
  }

  private static void requireSameNodes(ReplicatedState state, ClusterConfig wanted) {
    Refusal.unless(
        wanted.getName().equals(state.settings().getName()),
        "this cluster is %s, not %s, and keeps its name; check the context and the file"
            .formatted(state.settings().getName(), wanted.getName()));
    Set<String> missing = new TreeSet<>(state.members().keySet());
    for (NodeConfig node : wanted.getNodesList()) {
      String name = node.getName();
      Refusal.unless(missing.remove(name), "apply adds no node; use `gavel node add` for " + name);
      NodeConfig now = state.index().node(name);
      Refusal.unless(
          Endpoint.api(node).equals(Endpoint.api(now)),
          "apply changes no address; use `gavel node replace` for " + name);
      Refusal.unless(
          Defaults.role(node) == Defaults.role(now) && ports(node).equals(ports(now)),
          "apply changes no role or port; use `gavel node remove`, then `gavel node add`, for "
              + name);
    }
    Refusal.unless(
        missing.isEmpty(),
        "apply removes no node; use `gavel node remove` for " + String.join(", ", missing));
  }

  private static List<Endpoint> ports(NodeConfig node) {
    return List.of(Endpoint.raft(node), Endpoint.castingVote(node), Endpoint.http(node));
  }
}
