package io.gavel.server.host.resource.spawn;

import io.gavel.linux.KernelFile;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The control groups of parts, if the daemon may make any. Thread-safe.
 *
 * <p>A part's group is named after its resource and its mark, so the next daemon finds it without a
 * record. Monitors, stops and other commands share one more group, in which they do not compete
 * with the processes of a part that has run away.
 */
public final class PartGroups {
  private static final Logger LOG = LoggerFactory.getLogger(PartGroups.class);
  private static final Pattern NAME = Pattern.compile("part-.*-([23][0-9a-f]{15})");

  private final Optional<Path> root;
  private final Map<ProcessMark, Path> groups = new ConcurrentHashMap<>();

  /** Removal excludes entering, or a new group could go before its first process is in it. */
  private final ReadWriteLock removal = new ReentrantReadWriteLock();

  /** {@code root} is the group that was delegated to the daemon. */
  public PartGroups(Optional<Path> root) {
    this.root = root;
    for (Path group : root.map(PartGroups::children).orElse(List.of())) {
      Matcher name = NAME.matcher(group.getFileName().toString());
      if (name.matches()) {
        groups.put(new ProcessMark(Long.parseLong(name.group(1), 16)), group);
      }
    }
  }

  /** Puts a held process in the group of its mark. If that fails, the mark alone has to do. */
  void enterOwn(ProcessId process, ProcessMark mark, String resource) {
    if (root.isEmpty()) {
      return;
    }
    String name = "part-" + resource.replace('/', '_') + "-" + Long.toHexString(mark.value());
    removal.readLock().lock();
    try {
      Path group = groups.computeIfAbsent(mark, unused -> root.get().resolve(name));
      enter(group, process);
      KernelFile.writeIfPresent(group.resolve("pids.max"), taskLimit(root.get()));
    } catch (IOException e) {
      LOG.warn("cannot give {} a control group of its own: {}", resource, e.toString());
      enterShared(process);
    } finally {
      removal.readLock().unlock();
    }
  }

  /** Puts a held process in the group of commands. A stop has to run even if that fails. */
  void enterShared(ProcessId process) {
    try {
      if (root.isPresent()) {
        enter(root.get().resolve("commands"), process);
      }
    } catch (IOException e) {
      LOG.warn("process {} stays in the daemon's control group: {}", process.pid(), e.toString());
    }
  }

  private static void enter(Path group, ProcessId process) throws IOException {
    if (!Files.isDirectory(group)) {
      Files.createDirectories(group);
    }
    KernelFile.write(group.resolve("cgroup.procs"), process.pid());
  }

  /** Three quarters of what there is, so that one fork storm leaves the daemon room to end it. */
  private static long taskLimit(Path root) throws IOException {
    long least = Integer.MAX_VALUE;
    for (Path file :
        List.of(
            Path.of("/proc/sys/kernel/pid_max"),
            Path.of("/proc/sys/kernel/threads-max"),
            root.resolve("pids.max"))) {
      String limit = KernelFile.read(file);
      if (limit.matches("\\d{1,10}")) {
        least = Math.min(least, Long.parseLong(limit));
      }
    }
    return least - least / 4;
  }

  /** The pids in the mark's group, and in any that the part has made below it. */
  Set<Integer> members(ProcessMark mark) throws IOException {
    Set<Integer> pids = new HashSet<>();
    Path top = groups.get(mark);
    for (Path group : top == null ? List.<Path>of() : withDescendants(top)) {
      // A threaded group refuses to list processes; the one above it lists them.
      if (!KernelFile.read(group.resolve("cgroup.type")).equals("threaded")) {
        KernelFile.read(group.resolve("cgroup.procs"))
            .lines()
            .forEach(pid -> pids.add(Integer.valueOf(pid)));
      }
    }
    return pids;
  }

  /** Kills the whole group at once, which no fork can outrun. Linux has this since 5.14. */
  void kill(ProcessMark mark) {
    Path group = groups.get(mark);
    try {
      if (group != null) {
        KernelFile.writeIfPresent(group.resolve("cgroup.kill"), 1);
      }
    } catch (IOException e) {
      LOG.debug("the processes of {} are killed one by one: {}", group, e.toString());
    }
  }

  /** Removes the groups in which nothing runs any more. */
  public void removeEmpty() {
    groups.forEach(
        (mark, group) -> {
          if (isEmpty(group)) {
            remove(mark, group);
          }
        });
  }

  private void remove(ProcessMark mark, Path group) {
    removal.writeLock().lock();
    try {
      if (isEmpty(group)) {
        List<Path> all = withDescendants(group);
        for (int i = all.size() - 1; i >= 0; i--) {
          Files.deleteIfExists(all.get(i));
        }
        groups.remove(mark);
      }
    } catch (IOException e) {
      LOG.debug("{} is left for the next round: {}", group, e.toString());
    } finally {
      removal.writeLock().unlock();
    }
  }

  private static boolean isEmpty(Path group) {
    try {
      return !KernelFile.read(group.resolve("cgroup.events")).contains("populated 1");
    } catch (IOException e) {
      return false;
    }
  }

  /** Each group comes before those below it. */
  private static List<Path> withDescendants(Path top) {
    List<Path> all = new ArrayList<>(List.of(top));
    for (int i = 0; i < all.size(); i++) {
      all.addAll(children(all.get(i)));
    }
    return all;
  }

  private static List<Path> children(Path group) {
    File[] found = group.toFile().listFiles(File::isDirectory);
    return found == null ? List.of() : List.of(found).stream().map(File::toPath).toList();
  }
}
