package io.gavel.server.log.recovery;

import io.gavel.config.ConfigRules;
import io.gavel.config.Endpoint;
import io.gavel.config.Problem;
import io.gavel.internal.Member;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.datadir.StorageException;
import io.gavel.server.log.replica.StoredReplica;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.v1.Event;
import io.gavel.v1.ResourceConfig;
import java.io.Console;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/** The command {@code gaveld recover}. */
public final class RecoverCommand {
  private static final class Refused extends Exception {
    private static final long serialVersionUID = 1;

    Refused(String reason) {
      super(reason + ". Nothing was changed.");
    }
  }

  private final RecoverOptions options;
  private final NodeFolder folder;
  private final DataDirectory data;
  private final StoredReplica replica;
  private final PrintStream out;

  private RecoverCommand(
      RecoverOptions options, NodeFolder folder, DataDirectory data, PrintStream out) {
    this.options = options;
    this.folder = folder;
    this.data = data;
    this.replica = new StoredReplica(folder, data);
    this.out = out;
  }

  /** Takes the arguments after the word {@code recover}, and returns the exit code. */
  public static int run(List<String> args, PrintStream out, PrintStream err) {
    if (args.contains("--help") || args.contains("-h")) {
      out.print(RecoverOptions.USAGE);
      return 0;
    }
    RecoverOptions options;
    try {
      options = RecoverOptions.parse(args);
    } catch (IllegalArgumentException e) {
      err.print("gaveld recover: " + e.getMessage() + "\n\n" + RecoverOptions.USAGE);
      return 2;
    }
    try {
      NodeFolder folder = NodeFolder.open(options.dir());
      try (DataDirectory data = DataDirectory.open(folder)) {
        new RecoverCommand(options, folder, data, out).run();
        return 0;
      }
    } catch (SiteException | StorageException | Refused e) {
      err.println("gaveld recover: " + e.getMessage());
      return 1;
    }
  }

  private void run() throws Refused, StorageException {
    try {
      switch (options.mode()) {
        case INSPECT -> inspect();
        case REBUILD -> rebuild();
        case JOIN -> join();
      }
    } catch (IOException e) {
      throw data.failure(e);
    }
  }

  private void inspect() throws IOException {
    StoredReplica.End end = replica.read();
    out.println(folder.node() + "=" + position(end));
    if (end.state().founded()) {
      out.println("nodes: " + String.join(", ", end.state().members().keySet()));
      out.println("last event: " + lastEvent(end.state()));
    } else {
      out.println("This node holds no data of the cluster.");
    }
  }

  private void rebuild() throws IOException, Refused {
    String self = folder.node();
    StoredReplica.End end = replica.read();
    ReplicatedState before = end.state();
    Member member = before.members().get(self);
    if (member == null || !member.getReplicaId().equals(folder.replicaId())) {
      throw new Refused(
          "this node's data does not show it as part of the cluster; recover on another survivor");
    }
    Optional<String> objection = RecoverChecks.objection(before, self, position(end), options);
    if (objection.isPresent()) {
      throw new Refused(objection.get());
    }
    Snapshot snapshot = SurvivingState.of(before, self, options.down(), Instant.now());
    ReplicatedState after = ReplicatedState.fromSnapshot(snapshot);
    explain(before, after);
    LostVotes.warning(before, end.votes(), options.down()).forEach(out::println);
    confirm();

    Path copy =
        replica.beginGroup(end, snapshot, Endpoint.raft(after.index().node(self)).toString());
    data.remember(after.settings());
    out.println("Recovered. The old data is kept in " + copy + ".");
    out.println(
        options.survivors().isEmpty()
            ? "Start gaveld here, then add nodes with `gavel node add`."
            : "Run `gaveld recover --dir FOLDER --join` on %s, then start gaveld on all survivors."
                .formatted(String.join(", ", options.survivors().keySet())));
  }

  private void explain(ReplicatedState before, ReplicatedState after) {
    String self = folder.node();
    out.printf("Cluster %s is rebuilt from the data of %s.%n", before.settings().getName(), self);
    out.println("Whatever happened after this is lost: " + lastEvent(before));
    for (String node : options.down()) {
      long owned = before.resources().values().stream().filter(r -> Grants.heldBy(r, node)).count();
      out.printf(
          "%s is removed, with no fence, on your word that it is off (resources it had: %d).%n",
          node, owned);
    }
    out.println("Any node that joined later than that must be off too.");
    List<String> replicated =
        after.config().getResourcesList().stream()
            .filter(ResourceConfig::getPromote)
            .map(ResourceConfig::getName)
            .toList();
    if (!replicated.isEmpty()) {
      out.printf(
          "A survivor's copy may be promoted even if a lost node had newer data. This concerns: %s.%n",
          String.join(", ", replicated));
    }
    if (before.index().worker(self)) {
      out.println(self + " was a worker and becomes a member, since it must vote.");
    }
    for (Problem problem : ConfigRules.problems(after.config())) {
      out.printf("Mend afterwards with `gavel apply`: %s: %s%n", problem.path(), problem.message());
    }
  }

  private void join() throws IOException, Refused {
    if (data.label().getGroup().getId() == 0) {
      out.println(folder.node() + " is waiting to join already. Start gaveld.");
      return;
    }
    out.println(folder.node() + " gives up its data, and takes that of the recovered cluster.");
    confirm();
    out.println("Done. The old data is kept in " + replica.awaitGroup() + ". Start gaveld.");
  }

  @SuppressWarnings(
      "SystemConsoleNull") // Where it is not null, end of input refuses just the same.
  private void confirm() throws Refused {
    if (!options.yes()) {
      Console console = System.console();
      String answer = console == null ? null : console.readLine("Type yes to go on: ");
      if (answer == null || !answer.strip().equalsIgnoreCase("yes")) {
        throw new Refused("not confirmed; answer yes, or pass --yes");
      }
    }
  }

  private LogPosition position(StoredReplica.End end) {
    return end.index() < 0
        ? new LogPosition(0, 0, 0)
        : new LogPosition(data.label().getGroup().getGeneration(), end.term(), end.index() + 1);
  }

  private static String lastEvent(ReplicatedState state) {
    Event event = state.events().latest(1).get(0);
    return Instant.ofEpochSecond(event.getTime().getSeconds()) + " " + event.getText();
  }
}
