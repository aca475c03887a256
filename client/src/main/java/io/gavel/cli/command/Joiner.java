package io.gavel.cli.command;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.cli.site.SiteWriter;
import io.gavel.cli.site.WholeFiles;
import io.gavel.client.GavelException;
import io.gavel.config.Endpoint;
import io.gavel.site.AdminContext;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** A node that is added or replaced: its folder, and the wait for its daemon. */
final class Joiner {
  /** In the folder: the revision of the last event before it was written. */
  private static final String WRITTEN_AT = "written-at";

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
   * @param guarded the cluster would refuse any replica id but the node's present one
   */
  Joiner(Invocation run, ClusterConfig config, String name, Path out, boolean guarded)
      throws SiteException {
    this.run = run;
    this.config = config;
    this.name = name;
    this.out = out;
    AdminContext context = run.context();
    writer = SiteWriter.of(context);
    reused = Files.exists(out.resolve(SiteFiles.NODE));
    if (!reused) {
      WholeFiles.requireFree(out);
      replicaId = SiteWriter.replicaId(name);
      return;
    }
    NodeFolder folder = NodeFolder.open(out);
    if (!folder.clusterId().equals(context.clusterId())
        || !folder.node().equals(name)
        || !NewNode.find(folder.seed(), name).equals(NewNode.find(config, name))) {
      throw new Failure(
          out + " was written for another cluster, node or address; choose another --out");
    }
    // A replica that starts afresh under an id that has voted has forgotten those votes.
    if (folder.founding().isPresent() || (!guarded && admittedSinceWritten())) {
      throw new Failure(
          "%s is a folder that %s has used, and none is used twice; choose another --out"
              .formatted(out, name));
    }
    replicaId = folder.replicaId();
  }

  String replicaId() {
    return replicaId;
  }

  /** Writes the folder before the cluster hears of it, so that an interruption loses no key. */
  void join(Change change, Change.Flags flags, Duration timeout)
      throws SiteException, InterruptedException {
    if (flags.dryRun) {
      change.commit();
      return;
    }
    change.rehearse();
    NodeConfig node = NewNode.find(config, name).orElseThrow();
    if (!reused) {
      writer.writeNode(config, node, replicaId, out);
      WholeFiles.replace(
          out.resolve(WRITTEN_AT), (change.before().getRevision() + "\n").getBytes(UTF_8));
    }
    change.commit();
    remember(run, config.getNodesList().stream().map(NodeConfig::getAddress).toList());
    if (Sight.node(change.before(), name).filter(Joiner::online).isEmpty()) {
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

  private Goal.Progress joined(Sight sight) {
    Optional<NodeStatus> node = Sight.node(sight.now(), name);
    if (node.isEmpty()) {
      remember(run, sight.now().getNodesList().stream().map(NodeStatus::getAddress).toList());
      throw new Failure(
          "%s did not join in time, so it was not added; start its gaveld, and run this command again"
              .formatted(name));
    }
    return online(node.get())
        ? Goals.votesSettled(sight, name + " has joined.")
        : Goal.Progress.waitingFor("the daemon of " + name + " to start and catch up");
  }

  private static boolean online(NodeStatus node) {
    return node.getState() == NodeState.NODE_STATE_ONLINE;
  }

  /** True also if that can no longer be told. */
  private boolean admittedSinceWritten() {
    try {
      long revision = Long.parseLong(Files.readString(out.resolve(WRITTEN_AT)).strip());
      ListEventsRequest request =
          ListEventsRequest.newBuilder()
              .setAfterRevision(revision)
              .setLimit(EventsCommand.MAX_LIMIT)
              .build();
      List<Event> events =
          run.client().call(GavelGrpc.getListEventsMethod(), request).getEventsList();
      return events.size() == EventsCommand.MAX_LIMIT
          || events.stream()
              .anyMatch(
                  event ->
                      event.getKind() == EventKind.EVENT_KIND_NODE_ADMITTED
                          && event.getNode().equals(name));
    } catch (IOException | NumberFormatException unknown) {
      return true;
    } catch (GavelException e) {
      if (e.code() != Status.Code.OUT_OF_RANGE) {
        throw e;
      }
      return true;
    }
  }
}
