package io.gavel.server.daemon;

import io.gavel.config.Defaults;
import io.gavel.config.Timings;
import io.gavel.server.cluster.Cluster;
import io.gavel.server.fence.Devices;
import io.gavel.server.resource.PartCheck;
import io.gavel.server.resource.Parts;
import io.gavel.server.state.ClusterState;
import io.gavel.site.SiteException;
import io.gavel.v1.Finding;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;

/** What {@code gavel doctor} can only learn on the node itself. It may block for a few seconds. */
record Inspection(Cluster cluster, Path dataDir, Parts parts, Devices devices)
    implements Supplier<List<Finding>> {
  private static final int SYNCS = 5;
  private static final int MAX_FINDINGS = 100;

  @Override
  public List<Finding> get() {
    ClusterState state = cluster.state();
    String node = cluster.node();
    List<Finding> findings = new ArrayList<>();
    disk(state.timings()).ifPresent(findings::add);
    if (!state.index().witness(node)) {
      for (String problem : devices.problems(state.settings())) {
        findings.add(
            finding(
                Severity.SEVERITY_CRITICAL,
                "fence-device-unloadable",
                node + " could not fence with " + problem,
                "mend it on " + node + ", which may become the manager"));
      }
    }
    for (ResourceConfig resource : state.config().getResourcesList()) {
      if (findings.size() < MAX_FINDINGS && Defaults.allows(resource, state.index().node(node))) {
        List<String> problems = new ArrayList<>();
        for (PartCheck check : parts.check(resource, state.config())) {
          check.obstacles().forEach(text -> problems.add("part " + check.part() + ": " + text));
          check.warnings().forEach(text -> problems.add("part " + check.part() + ": " + text));
        }
        for (String problem : problems) {
          findings.add(
              finding(
                  Severity.SEVERITY_WARNING,
                  "agent-missing",
                  resource.getName() + " could not run on " + node + ": " + problem,
                  "install it on " + node + ", or keep the resource away with `only`"));
        }
      }
    }
    return findings;
  }

  /** Every commit waits for a sync, and a failover has two. */
  private Optional<Finding> disk(Timings timings) {
    List<Duration> times = new ArrayList<>();
    try (FileChannel file =
        FileChannel.open(
            dataDir.resolve("sync-test"),
            StandardOpenOption.CREATE,
            StandardOpenOption.WRITE,
            StandardOpenOption.DELETE_ON_CLOSE)) {
      for (int i = 0; i < SYNCS; i++) {
        long began = System.nanoTime();
        file.write(ByteBuffer.allocate(512));
        file.force(false);
        times.add(Duration.ofNanos(System.nanoTime() - began));
      }
    } catch (IOException e) {
      return Optional.of(
          finding(
              Severity.SEVERITY_CRITICAL,
              "slow-disk",
              cluster.node() + " cannot write to " + dataDir + ": " + SiteException.reason(e),
              "check the disk and its free space"));
    }
    Collections.sort(times);
    Duration median = times.get(SYNCS / 2);
    return median.compareTo(timings.electionTimeout().dividedBy(6)) < 0
        ? Optional.empty()
        : Optional.of(
            finding(
                Severity.SEVERITY_WARNING,
                "slow-disk",
                "a sync takes "
                    + median.toMillis()
                    + " ms on "
                    + cluster.node()
                    + ", and every decision waits for one",
                "move the node's folder to a faster or less busy disk"));
  }

  private Finding finding(Severity severity, String check, String text, String remedy) {
    return Finding.newBuilder()
        .setSeverity(severity)
        .setCheck(check)
        .setSubject(cluster.node())
        .setText(text)
        .setRemedy(remedy)
        .build();
  }
}
