package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FileSetConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Replicated directories. Each is overwritten on every node but one, so it must be its own. */
final class FileSetRules {
  private static final Set<String> RESERVED = Set.of("data", "run", "log");

  private FileSetRules() {}

  static void check(ClusterConfig config, ProblemReport report) {
    Set<String> resources =
        config.getResourcesList().stream().map(ResourceConfig::getName).collect(Collectors.toSet());
    Set<String> ownerless =
        config.getResourcesList().stream()
            .filter(InstanceSettings::hasPlainInstances)
            .map(ResourceConfig::getName)
            .collect(Collectors.toSet());
    List<String> taken = new ArrayList<>();
    for (FileSetConfig set :
        report.named("files", config.getFilesList(), FileSetConfig::getName).values()) {
      String path = "files." + set.getName();
      if (!set.getResource().isEmpty()) {
        report.reference(path + ".resource", "resource", set.getResource(), resources);
      }
      report.require(
          !ownerless.contains(set.getResource()),
          path + ".resource",
          set.getResource()
              + " has instances and no owner to be the source; name another, or remove this");
      directory(path + ".directory", set.getDirectory(), taken, report);
    }
  }

  private static void directory(
      String path, String directory, List<String> taken, ProblemReport report) {
    boolean absolute = directory.startsWith("/");
    List<String> names =
        Arrays.stream(directory.split("/")).filter(n -> !n.isEmpty() && !n.equals(".")).toList();
    String plain = (absolute ? "/" : "") + String.join("/", names) + "/";
    if (names.isEmpty() || names.contains("..")) {
      report.add(path, "give a directory of the set's own, without .. in its path");
    } else if (!absolute && RESERVED.contains(names.get(0))) {
      report.add(path, names.get(0) + " in a node's folder belongs to gaveld; choose another");
    } else if (taken.stream()
        .anyMatch(other -> other.startsWith(plain) || plain.startsWith(other))) {
      report.add(path, "this overlaps another set's directory; give each its own");
    }
    taken.add(plain);
  }
}
