package io.gavel.server.host.files;

import io.gavel.server.core.state.FileSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.host.files.WatchedDirectory.Contents;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.site.SiteException;
import io.gavel.v1.FileSetConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** This node's copy of one file set. Thread-safe; its methods wait for the disk and each other. */
final class FileSetCopy {
  private static final Logger LOG = LoggerFactory.getLogger(FileSetCopy.class);

  private final FileSetConfig config;
  private final ClusterAccess cluster;
  private final FileProposer proposer;
  private final Path path;
  private final Path manifestFile;
  private final Path aside;
  private final WatchedDirectory directory;
  private final StallAlarm alarm;
  private final PendingChanges changes;
  private final ReplicationDelays delays;
  private volatile boolean dirty;
  private FileSetRole role = FileSetRole.WAITING;
  private FileSet stored = FileSet.EMPTY;
  private long caughtUp;
  private long due = System.nanoTime();
  private boolean closed;
  private List<String> tooMuch = List.of();

  /** The changes wait for something other than the proposer. */
  private boolean blocked;

  /** Takes what to run when {@link #review} has something to do. */
  FileSetCopy(
      FileSetConfig config,
      ClusterAccess cluster,
      Path nodeDir,
      FileProposer proposer,
      DirectoryWatcher watch,
      ReplicationDelays delays,
      Runnable wake) {
    this.config = config;
    this.cluster = cluster;
    this.proposer = proposer;
    this.delays = delays;
    changes = new PendingChanges(delays.quiet());
    alarm = new StallAlarm(cluster, config.getName());
    path = nodeDir.resolve(config.getDirectory()).normalize();
    manifestFile = nodeDir.resolve("run/files/" + config.getName() + ".manifest");
    aside = nodeDir.resolve("log/displaced/" + config.getName());
    directory =
        new WatchedDirectory(
            path,
            nodeDir,
            watch,
            () -> {
              dirty = true;
              wake.run();
            });
  }

  FileSetConfig config() {
    return config;
  }

  /** Does what is due, which is mostly nothing. Returns how long the next call can wait. */
  @SuppressWarnings("ReferenceEquality") // An unchanged set is the same object, and large.
  synchronized Duration review() {
    ReplicatedState state = cluster.state();
    FileSetRole now = FileSetRole.of(config, cluster.node(), state, cluster.local(), caughtUp);
    if (closed || now.policy() == LocalChangePolicy.WAITING) {
      role = now;
      return delays.rescan();
    }
    boolean sendable = !changes.isEmpty() && !blocked && proposer.closed(state).isEmpty();
    boolean news = dirty || directory.moved() || !now.equals(role) || files(state) != stored;
    if (news || sendable || isDue()) {
      pass(state, now);
    }
    return Duration.ofNanos(due - System.nanoTime());
  }

  /** Brings the directory up to the state, and makes this node the source. Returns what failed. */
  synchronized Optional<String> catchUp() {
    ReplicatedState state = cluster.state();
    FileSetRole now = FileSetRole.of(config, cluster.node(), state, cluster.local(), caughtUp);
    if (closed) {
      return Optional.empty();
    }
    LocalChangePolicy policy =
        now.policy() == LocalChangePolicy.SOURCE
            ? LocalChangePolicy.SOURCE
            : LocalChangePolicy.CANDIDATE;
    return pass(state, new FileSetRole(policy, now.incarnation(), now.tenure()));
  }

  synchronized void close() {
    closed = true;
    directory.close();
    alarm.tell(List.of());
  }

  /** Makes a set of the same name start afresh. */
  synchronized void forget() {
    try {
      Files.deleteIfExists(manifestFile);
    } catch (IOException e) {
      LOG.warn("cannot remove {}: {}", manifestFile, SiteException.reason(e));
    }
  }

  /** Returns why the directory is behind the state, if it is. */
  private Optional<String> pass(ReplicatedState state, FileSetRole now) {
    dirty = false;
    role = now;
    stored = files(state);
    List<String> faults = new ArrayList<>();
    List<String> warnings = new ArrayList<>();
    try {
      reconcile(state, faults, warnings);
    } catch (IOException e) {
      changes.update(List.of(), DirectoryScan.EMPTY);
      (stored.files().isEmpty() ? warnings : faults).add(SiteException.reason(e));
    }
    boolean calm = directory.watched() && faults.isEmpty() && changes.isEmpty();
    Duration wait = calm ? delays.rescan() : delays.retry();
    if (faults.isEmpty() && now.tenure() != 0) {
      caughtUp = now.tenure();
      wait = now.policy() == LocalChangePolicy.SOURCE ? wait : Duration.ZERO;
    }
    due = System.nanoTime() + (changes.settling() ? delays.quiet() : wait).toNanos();
    warnings.addAll(0, faults);
    alarm.tell(warnings);
    return faults.stream().findFirst().map(fault -> "files " + config.getName() + ": " + fault);
  }

  private void reconcile(ReplicatedState state, List<String> faults, List<String> warnings)
      throws IOException {
    SyncManifest manifest = new SyncManifest(manifestFile, path);
    LocalChangePolicy policy = role.policy();
    if (policy != LocalChangePolicy.FOLLOWER && !state.files().containsKey(config.getName())) {
      // The set may have been removed and added again while this daemon was down.
      manifest.forgetFiles();
    }
    Contents contents = directory.inspect(manifest);
    DirectoryScan disk = contents.scan();
    if (policy == LocalChangePolicy.SOURCE && contents.replaced()) {
      requirePresent(contents, manifest);
      policy = LocalChangePolicy.CANDIDATE;
    }
    Reconciliation comparison = new Reconciliation(path, aside, manifest, disk, stored);
    comparison.run(policy);
    faults.addAll(comparison.faults());
    directory.accept(manifest);
    boolean source = role.policy() == LocalChangePolicy.SOURCE;
    changes.update(source ? comparison.changes() : List.of(), disk);
    ChangeBatch batch =
        new ChangeBatch(
            state, config.getName(), config.getResource().isEmpty() ? 0 : role.tenure());
    if (!source) {
      manifest.forgetOffers();
    } else {
      disk.skipped().forEach((name, why) -> warnings.add(name + " is left out: " + why));
      warnings.addAll(fill(batch, state, disk, manifest));
    }
    manifest.save();
    if (!batch.records().isEmpty()) {
      proposer.send(batch.records(), role.incarnation());
    }
  }

  /** A source whose files are all gone has more likely lost a mount than deleted them. */
  private void requirePresent(Contents contents, SyncManifest manifest) throws IOException {
    boolean hadFiles = !manifest.paths().isEmpty();
    String refill = "remove " + manifestFile + " to have it filled again";
    if (!contents.exists()) {
      throw new IOException(
          path
              + " is missing; "
              + (hadFiles ? "bring it back, or create it and " + refill : "create it"));
    }
    if (hadFiles && contents.scan().paths().isEmpty()) {
      throw new IOException(path + " is suddenly empty; mount it, or " + refill);
    }
  }

  /** Returns why changes are not getting through. */
  private List<String> fill(
      ChangeBatch batch, ReplicatedState state, DirectoryScan disk, SyncManifest manifest) {
    Optional<String> held = proposer.closed(state);
    if (held.isEmpty()) {
      tooMuch = changes.fill(batch, new ConfinedTree(path), disk, manifest);
    }
    blocked = held.isEmpty() && batch.records().isEmpty();
    if (!tooMuch.isEmpty() && !changes.isEmpty()) {
      return List.of(
          tooMuch.get(0) + " does not fit: all sets together hold 4096 files and 32 MiB at most");
    }
    if (changes.overdue()) {
      String why = held.filter(text -> !text.isEmpty()).orElse("files change without pause");
      return List.of("changes have waited for more than a minute: " + why);
    }
    return List.of();
  }

  private FileSet files(ReplicatedState state) {
    return state.files().getOrDefault(config.getName(), FileSet.EMPTY);
  }

  private boolean isDue() {
    return due - System.nanoTime() <= 0;
  }
}
