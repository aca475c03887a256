package io.gavel.cli.command.node;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.ClusterChange.Flags;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.Wording;
import io.gavel.cli.yaml.ConfigException;
import io.gavel.config.Timings;
import io.gavel.site.SiteException;
import io.gavel.v1.AddNodeRequest;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.ClusterState;
import io.gavel.v1.DrainNodeRequest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.NodeRole;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.RemoveNodeRequest;
import io.gavel.v1.ReplaceNodeRequest;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.ResumeNodeRequest;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "node", description = "Add, remove, replace, drain, resume or power on a node.")
public record NodeCommands(Invocation run) {
  private static final String OUT = "The node's new folder. The same command again reuses it.";
  private static final Duration JOIN_TIMEOUT = Duration.ofMinutes(10);

  /** For the cluster to undo an addition whose time is up, so that the command can say so. */
  private static final Duration UNDO_TIME = Duration.ofSeconds(30);

  @Command(name = "add", description = "Write a new node's folder, and wait until it has joined.")
  void add(
      @Parameters(paramLabel = "NODE") String name,
      @Option(names = "--out", paramLabel = "DIR", required = true, description = OUT) Path out,
      @Mixin NewNode description,
      @Option(names = "--force", description = "Go ahead although a fence agent would not work.")
          boolean force,
      @Mixin Flags flags)
      throws InterruptedException, SiteException, ConfigException {
    description.requireComplete();
    ClusterConfig config = run.config().getConfig();
    AddNodeRequest.Builder request = description.request(name, config);
    Duration timeout = run.timeoutOr(JOIN_TIMEOUT);
    if (flags.waits()) {
      request.setJoinTimeout(Timings.toProto(timeout));
    }
    ClusterChange change =
        ClusterChange.of(run, flags, GavelGrpc.getAddNodeMethod(), request).forced(force);
    ClusterConfig grown = NewNode.joined(config, request);

    JoiningNode joining = new JoiningNode(run, grown, name, out);
    request.setReplicaId(joining.replicaId());
    joining.join(change, flags, timeout.plus(UNDO_TIME));
  }

  @Command(
      name = "replace",
      description = "Give a node that is down a new folder, for a new disk or machine.")
  void replace(
      @Parameters(paramLabel = "NODE") String name,
      @Option(names = "--out", paramLabel = "DIR", required = true, description = OUT) Path out,
      @Option(names = "--address", paramLabel = "ADDRESS", description = "Default: unchanged.")
          @Nullable String address,
      @Mixin Flags flags)
      throws InterruptedException, SiteException {
    var request =
        ReplaceNodeRequest.newBuilder()
            .setNode(name)
            .setAddress(Objects.requireNonNullElse(address, ""));
    ClusterConfig.Builder config = run.config().getConfig().toBuilder();
    config.getNodesBuilderList().stream()
        .filter(node -> address != null && node.getName().equals(name))
        .forEach(node -> node.setAddress(request.getAddress()));
    ClusterChange change = ClusterChange.of(run, flags, GavelGrpc.getReplaceNodeMethod(), request);

    JoiningNode joining = new JoiningNode(run, config.build(), name, out);
    request.setReplicaId(joining.replicaId());
    if (change.rehearse().getEventsCount() > 0) {
      change.confirm("The present folder and certificate of " + name + " stop working for good.");
    }
    joining.join(change, flags, run.timeoutOr(JOIN_TIMEOUT));
  }

  @Command(name = "remove", description = "Drain a node, and take it out of the cluster for good.")
  void remove(@Parameters(paramLabel = "NODE") String name, @Mixin Flags flags)
      throws InterruptedException {
    ClusterChange change =
        ClusterChange.of(
            run,
            flags,
            GavelGrpc.getRemoveNodeMethod(),
            RemoveNodeRequest.newBuilder().setNode(name));
    change.confirm(
        "This moves everything off %s and removes it. Its folder and certificate stop working for good."
            .formatted(name));
    change.commit();
    if (!flags.dryRun) {
      JoiningNode.remember(
          run,
          change.before().getNodesList().stream()
              .filter(node -> !node.getName().equals(name))
              .map(NodeStatus::getAddress)
              .toList());
    }
    change.await(
        seen ->
            Observation.node(seen.now(), name).isEmpty()
                ? CommonEffects.votesSettled(seen, name + " is removed.")
                : ExpectedEffect.Progress.waitingFor(name + " to leave"));
  }

  @Command(name = "drain", description = "Move everything off a node, and keep it out of service.")
  void drain(@Parameters(paramLabel = "NODE") String name, @Mixin Flags flags)
      throws InterruptedException {
    ClusterChange.of(
            run, flags, GavelGrpc.getDrainNodeMethod(), DrainNodeRequest.newBuilder().setNode(name))
        .make(seen -> drained(seen, name));
  }

  @Command(name = "resume", description = "Put a drained node back in service.")
  void resume(@Parameters(paramLabel = "NODE") String name, @Mixin Flags flags)
      throws InterruptedException {
    ClusterChange.of(
            run,
            flags,
            GavelGrpc.getResumeNodeMethod(),
            ResumeNodeRequest.newBuilder().setNode(name))
        .make(seen -> CommonEffects.settled(seen, name + " is no longer drained."));
  }

  private static ExpectedEffect.Progress drained(Observation seen, String name) {
    List<String> staying = new ArrayList<>();
    for (ResourceStatus resource : seen.now().getResourcesList()) {
      boolean disabled = seen.now().getState() == ClusterState.CLUSTER_STATE_DISABLED;
      if (disabled && CommonEffects.isOn(resource, name)) {
        throw new CommandFailure(
            name + " is marked as drained, but nothing moves while " + seen.now().getReason());
      } else if (CommonEffects.isOn(resource, name)) {
        CommonEffects.requireAbleToLeave(seen, resource, name);
        staying.add(resource.getName());
      }
    }
    if (!staying.isEmpty()) {
      return ExpectedEffect.Progress.waitingFor(Wording.list(staying) + " to leave " + name);
    }
    if (!seen.now().getManager().equals(name)) {
      return CommonEffects.votesSettled(seen, name + " is drained.");
    }
    boolean successor =
        seen.now().getNodesList().stream()
            .anyMatch(
                node ->
                    online(node)
                        && !node.getDrained()
                        && node.getRole() == NodeRole.NODE_ROLE_MEMBER);
    return successor
        ? ExpectedEffect.Progress.waitingFor(name + " to hand the manager's role over")
        : CommonEffects.settled(
            seen, name + " is drained, but stays the manager: no other member can be.");
  }

  private static boolean online(NodeStatus node) {
    return node.getState() == NodeState.NODE_STATE_ONLINE;
  }
}
