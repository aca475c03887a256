package io.gavel.server.files;

import io.gavel.server.cluster.Cluster;
import io.gavel.server.files.Directory.Contents;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.FileSet;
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
final class Copy {
  private static final Logger LOG = LoggerFactory.getLogger(Copy.class);

  private final FileSetConfig config;
  private final Cluster cluster;
  private final Outbox outbox;
  private final Path path;
  private final Path manifestFile;
  private final Path aside;
  private final Directory directory;
  private final StallAlarm alarm;
  private final Changes changes;
  private final Pace pace;
  private volatile boolean dirty;
  private Standing standing = Standing.WAITING;
  private FileSet stored = FileSet.EMPTY;
  private long caughtUp;
  private long due = System.nanoTime();
  private boolean closed;
  private List<String> tooMuch = List.of();

  /** The changes wait for something other than the outbox. */
  private boolean blocked;

  /** Takes what to run when {@link #review} has something to do. */
  Copy(
      FileSetConfig config,
      Cluster cluster,
      Path nodeDir,
      Outbox outbox,
      Watch watch,
      Pace pace,
      Runnable wake) {
    this.config = config;
    this.cluster = cluster;
    this.outbox = outbox;
    this.pace = pace;
    changes = new Changes(pace.quiet());
    alarm = new StallAlarm(cluster, config.getName());
    path = nodeDir.resolve(config.getDirectory()).normalize();
    manifestFile = nodeDir.resolve("run/files/" + config.getName() + ".manifest");
    aside = nodeDir.resolve("log/displaced/" + config.getName());
    directory =
        new Directory(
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
    ClusterState state = cluster.state();
    Standing now = Standing.of(config, cluster.node(), state, cluster.local(), caughtUp);
    if (closed || now.role() == Role.WAITING) {
      standing = now;
      return pace.rescan();
    }
    boolean sendable = !changes.isEmpty() && !blocked && outbox.closed(state).isEmpty();
    boolean news = dirty || directory.moved() || !now.equals(standing) || files(state) != stored;
    if (news || sendable || isDue()) {
      pass(state, now);
    }
    return Duration.ofNanos(due - System.nanoTime());
  }

  /** Brings the directory up to the state, and makes this node the source. Returns what failed. */
  synchronized Optional<String> catchUp() {
    ClusterState state = cluster.state();
    Standing now = Standing.of(config, cluster.node(), state, cluster.local(), caughtUp);
    if (closed) {
      return Optional.empty();
    }
    Role role = now.role() == Role.SOURCE ? Role.SOURCE : Role.CANDIDATE;
    return pass(state, new Standing(role, now.incarnation(), now.tenure()));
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
  private Optional<String> pass(ClusterState state, Standing now) {
    dirty = false;
    standing = now;
    stored = files(state);
    List<String> faults = new ArrayList<>();
    List<String> warnings = new ArrayList<>();
    try {
      reconcile(state, faults, warnings);
    } catch (IOException e) {
      changes.update(List.of(), Survey.EMPTY);
      (stored.files().isEmpty() ? warnings : faults).add(SiteException.reason(e));
    }
    boolean calm = directory.watched() && faults.isEmpty() && changes.isEmpty();
    Duration wait = calm ? pace.rescan() : pace.retry();
    if (faults.isEmpty() && now.tenure() != 0) {
      caughtUp = now.tenure();
      wait = now.role() == Role.SOURCE ? wait : Duration.ZERO;
    }
    due = System.nanoTime() + (changes.settling() ? pace.quiet() : wait).toNanos();
    warnings.addAll(0, faults);
    alarm.tell(warnings);
    return faults.stream().findFirst().map(fault -> "files " + config.getName() + ": " + fault);
  }

  private void reconcile(ClusterState state, List<String> faults, List<String> warnings)
      throws IOException {
    Manifest manifest = new Manifest(manifestFile, path);
    Role role = standing.role();
    if (role != Role.FOLLOWER && !state.files().containsKey(config.getName())) {
      // The set may have been removed and added again while this daemon was down.
      manifest.forgetFiles();
    }
    Contents contents = directory.inspect(manifest);
    Survey disk = contents.survey();
    if (role == Role.SOURCE && contents.replaced()) {
      requirePresent(contents, manifest);
      role = Role.CANDIDATE;
    }
    Reconciliation comparison = new Reconciliation(path, aside, manifest, disk, stored);
    comparison.run(role);
    faults.addAll(comparison.faults());
    directory.accept(manifest);
    boolean source = standing.role() == Role.SOURCE;
    changes.update(source ? comparison.changes() : List.of(), disk);
    Offer offer =
        new Offer(state, config.getName(), config.getResource().isEmpty() ? 0 : standing.tenure());
    if (!source) {
      manifest.forgetOffers();
    } else {
      disk.skipped().forEach((name, why) -> warnings.add(name + " is left out: " + why));
      warnings.addAll(fill(offer, state, disk, manifest));
    }
    manifest.save();
    if (!offer.records().isEmpty()) {
      outbox.send(offer.records(), standing.incarnation());
    }
  }

  /** A source whose files are all gone has more likely lost a mount than deleted them. */
  private void requirePresent(Contents contents, Manifest manifest) throws IOException {
    boolean hadFiles = !manifest.paths().isEmpty();
    String refill = "remove " + manifestFile + " to have it filled again";
    if (!contents.exists()) {
      throw new IOException(
          path
              + " is missing; "
              + (hadFiles ? "bring it back, or create it and " + refill : "create it"));
    }
    if (hadFiles && contents.survey().paths().isEmpty()) {
      throw new IOException(path + " is suddenly empty; mount it, or " + refill);
    }
  }

  /** Returns why changes are not getting through. */
  private List<String> fill(Offer offer, ClusterState state, Survey disk, Manifest manifest) {
    Optional<String> held = outbox.closed(state);
    if (held.isEmpty()) {
      tooMuch = changes.fill(offer, new Tree(path), disk, manifest);
    }
    blocked = held.isEmpty() && offer.records().isEmpty();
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

  private FileSet files(ClusterState state) {
    return state.files().getOrDefault(config.getName(), FileSet.EMPTY);
  }

  private boolean isDue() {
    return due - System.nanoTime() <= 0;
  }
}
