package io.gavel.server.host.resource.driver;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;

/** Gathers a {@link PartCheck}, and knows which files only an owner may have. For one thread. */
public final class PartChecklist {
  /** Where packages put programs. No part mounts these. */
  private static final Pattern SYSTEM = Pattern.compile("/(usr/|usr/local/)?(s?bin|libexec)/.*");

  private static final Pattern NETWORK_AGENT =
      Pattern.compile("heartbeat:(IPaddr2?|IPv6addr|IPsrcaddr|Route|SendArp|portblock)");

  private final PartTask task;
  private final ClusterConfig config;
  private final Path nodeDir;
  private final List<String> obstacles = new ArrayList<>();
  private final List<String> unverified = new ArrayList<>();
  private final List<String> shortTimeouts = new ArrayList<>();
  private final List<String> warnings = new ArrayList<>();
  private final Set<String> reloadable = new TreeSet<>();
  private boolean runsAlready;

  public PartChecklist(PartTask task, ClusterConfig config, Path nodeDir) {
    this.task = task;
    this.config = config;
    this.nodeDir = nodeDir;
  }

  public void obstacle(String text) {
    obstacles.add(text);
  }

  /** A file or directory is not in order: an obstacle, unless something may yet provide it. */
  public void lacks(Path file, String text) {
    (mayBeProvided(file.normalize()) ? unverified : obstacles).add(text);
  }

  public void shortTimeout(String text) {
    shortTimeouts.add(text);
  }

  public void warn(String text) {
    warnings.add(text);
  }

  public void reloadable(Set<String> parameters) {
    reloadable.addAll(parameters);
  }

  public void runsAlready() {
    runsAlready = true;
  }

  public PartCheck result() {
    return new PartCheck(
        Defaults.partName(task.resource(), task.index()),
        List.copyOf(obstacles),
        List.copyOf(unverified),
        List.copyOf(shortTimeouts),
        List.copyOf(warnings),
        Set.copyOf(reloadable),
        runsAlready);
  }

  private boolean mayBeProvided(Path file) {
    if (config.getFilesList().stream()
        .anyMatch(set -> file.startsWith(nodeDir.resolve(set.getDirectory()).normalize()))) {
      return true;
    }
    return !SYSTEM.matcher(file.toString()).matches()
        && earlierParts().stream()
            .anyMatch(part -> !NETWORK_AGENT.matcher(part.getOcf().getAgent()).matches());
  }

  /** The parts that run before this one starts, in its resource and in those that it follows. */
  private List<PartConfig> earlierParts() {
    List<PartConfig> parts =
        new ArrayList<>(task.resource().getPartsList().subList(0, task.index()));
    Set<String> seen = new HashSet<>(Set.of(task.resource().getName()));
    Deque<ResourceConfig> followers = new ArrayDeque<>(List.of(task.resource()));
    while (!followers.isEmpty()) {
      ResourceConfig follower = followers.remove();
      for (ResourceConfig other : config.getResourcesList()) {
        String name = other.getName();
        if ((follower.getAfterList().contains(name) || follower.getWithList().contains(name))
            && seen.add(name)) {
          parts.addAll(other.getPartsList());
          followers.add(other);
        }
      }
    }
    return parts;
  }
}
