package io.gavel.cli.command.node;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.site.AtomicFiles;
import io.gavel.cli.site.SiteWriter;
import io.gavel.config.Endpoint;
import io.gavel.site.AdminContext;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** A node that is added or replaced: its folder, and the wait for its daemon. */
final class JoiningNode {
  private final Invocation run;
  private final ClusterConfig config;
  private final String name;
  private final Path out;
  private final SiteWriter writer;
  private final boolean reused;
  private final String replicaId;

  /**
   * Chooses the replica id: that of the folder, if an earlier run of the command wrote it.
   *
   * @param config as it will be
   */
  JoiningNode(Invocation run, ClusterConfig config, String name, Path out) throws SiteException {
    this.run = run;
    this.config = config;
    this.name = name;
    this.out = out;
    AdminContext context = run.context();
    writer = SiteWriter.of(context);
    reused = Files.exists(out.resolve(SiteFiles.NODE));
    if (!reused) {
      AtomicFiles.requireFree(out);
      replicaId = SiteWriter.replicaId(name);
      return;
    }
    NodeFolder folder = NodeFolder.open(out);
    if (!folder.clusterId().equals(context.clusterId())
        || !folder.node().equals(name)
        || !NewNode.find(folder.seed(), name).equals(NewNode.find(config, name))) {
      throw new CommandFailure(
          out + " was written for another cluster, node or address; choose another --out");
    }
    if (folder.founding().isPresent()) {
      throw used();
    }
    replicaId = folder.replicaId();
  }

  String replicaId() {
    return replicaId;
  }

  /** Writes the folder before the cluster hears of it, so that an interruption loses no key. */
  void join(ClusterChange change, ClusterChange.Flags flags, Duration timeout)
      throws SiteException, InterruptedException {
    // The cluster knows retired replica ids, but takes a lost node's present one for a repeat.
    ChangeResult rehearsal = change.rehearse();
    rehearsal.getWarningsList().forEach(warning -> run.warn(warning.getText()));
    boolean repeat = rehearsal.getEventsCount() == 0;
    NodeState state =
        Observation.node(change.before(), name)
            .map(NodeStatus::getState)
            .orElse(NodeState.NODE_STATE_JOINING);
    if (repeat && state != NodeState.NODE_STATE_JOINING && state != NodeState.NODE_STATE_ONLINE) {
      throw used();
    }
    if (flags.dryRun) {
      change.commit();
      return;
    }
    NodeConfig node = NewNode.find(config, name).orElseThrow();
    if (!reused) {
      writer.writeNode(config, node, replicaId, out);
    }
    change.commit();
    remember(run, config.getNodesList().stream().map(NodeConfig::getAddress).toList());
    if (state != NodeState.NODE_STATE_ONLINE) {
      run.progress().line("Move " + out + " to " + node.getAddress() + ", and start it there:");
      run.progress().line("  gaveld --dir " + out);
    }
    change.await(this::joined, timeout);
  }

  /** Makes the context name these nodes. The change stands even if it cannot. */
  static void remember(Invocation run, List<String> addresses) {
    try {
      SiteWriter.writeEndpoints(
          run.context(),
          addresses.stream().map(a -> Endpoint.parse(a, Endpoint.DEFAULT_PORT)).toList());
    } catch (SiteException e) {
      run.warn("the context still names the old nodes: " + e.getMessage());
    }
  }

  private ExpectedEffect.Progress joined(Observation seen) {
    Optional<NodeStatus> node = Observation.node(seen.now(), name);
    if (node.isEmpty()) {
      remember(run, seen.now().getNodesList().stream().map(NodeStatus::getAddress).toList());
      throw new CommandFailure(
          ("%s did not join in time, so it was not added; its log says why if it was started. To"
                  + " try again, delete %s and any copy of it, and repeat this command, perhaps with a"
                  + " longer --timeout")
              .formatted(name, out));
    }
    return node.get().getState() == NodeState.NODE_STATE_ONLINE
        ? CommonEffects.votesSettled(seen, name + " has joined.")
        : ExpectedEffect.Progress.waitingFor("the daemon of " + name + " to start and catch up");
  }

  /** A replica that starts afresh under an id that has voted has forgotten those votes. */
  private CommandFailure used() {
    return new CommandFailure(
        "%s is a folder that %s has used, and none is used twice; choose another --out"
            .formatted(out, name));
  }
}
