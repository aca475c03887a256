package io.gavel.server.daemon;

import io.gavel.config.Defaults;
import io.gavel.config.Timings;
import io.gavel.internal.CheckedDevice;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.host.fence.FenceDevices;
import io.gavel.server.host.protection.DaemonProtection;
import io.gavel.server.host.resource.PartRunner;
import io.gavel.server.host.resource.driver.PartCheck;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.site.SiteException;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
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
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;

/** What {@code gavel doctor} can only learn on the node itself. It may block for a few seconds. */
record NodeInspection(
    ClusterAccess cluster,
    Path dataDir,
    PartRunner parts,
    FenceDevices devices,
    DaemonProtection protection)
    implements Supplier<List<Finding>> {
  private static final int SYNCS = 5;
  private static final int MAX_FINDINGS = 100;
  private static final String OBSTACLE = "agent-missing";

  @Override
  public List<Finding> get() {
    ReplicatedState state = cluster.state();
    String node = cluster.node();
    List<Finding> findings = new ArrayList<>();
    disk(state.timings()).ifPresent(findings::add);
    for (DaemonProtection.Gap gap : protection.gaps()) {
      findings.add(
          finding(
              Severity.SEVERITY_WARNING,
              "unprotected",
              "on " + node + ", gaveld " + gap.text(),
              gap.remedy()));
    }
    if (!state.index().witness(node)) {
      findings.addAll(ofFenceAgents(state.settings()));
      for (String problem : devices.problems(state.settings())) {
        findings.add(
            finding(
                Severity.SEVERITY_CRITICAL,
                "fence-device-unloadable",
                node + " could not fence with " + problem,
                "mend it on " + node + ", which may become the manager"));
      }
    }
    ClusterConfig config = state.config();
    List<Finding> ofParts = new ArrayList<>();
    int obstacles = 0;
    for (ResourceConfig resource : config.getResourcesList()) {
      if (obstacles < MAX_FINDINGS && Defaults.allows(resource, state.index().node(node))) {
        for (PartCheck check : parts.check(resource, config)) {
          obstacles += check.obstacles().size();
          ofParts.addAll(findings(resource.getName(), check));
        }
      }
    }
    // However many lesser findings there are, they hide no obstacle.
    ofParts.stream()
        .sorted(Comparator.comparing(finding -> !finding.getCheck().equals(OBSTACLE)))
        .limit(MAX_FINDINGS)
        .forEach(findings::add);
    return findings;
  }

  private List<Finding> ofFenceAgents(ClusterConfig settings) {
    List<Finding> findings = new ArrayList<>();
    for (FenceDeviceConfig device : settings.getFenceDevicesList()) {
      if (device.hasAgent() && findings.size() < MAX_FINDINGS) {
        CheckedDevice checked = devices.check(settings, device);
        String where = "fence device " + device.getName() + " on " + cluster.node() + ": ";
        for (String text : checked.getMistakesList()) {
          findings.add(
              finding(
                  Severity.SEVERITY_CRITICAL,
                  "fence-agent-settings",
                  where + text,
                  "correct the device with `gavel apply`"));
        }
        for (String text : checked.getWarningsList()) {
          findings.add(
              finding(
                  Severity.SEVERITY_WARNING,
                  "short-timeout",
                  where + text,
                  "remove the timeout with `gavel apply`, so that the agent's own applies"));
        }
      }
    }
    return findings;
  }

  private List<Finding> findings(String resource, PartCheck check) {
    String node = cluster.node();
    String where = " on " + node + ": part " + check.part() + ": ";
    List<Finding> findings = new ArrayList<>();
    for (String text : check.obstacles()) {
      findings.add(
          finding(
              Severity.SEVERITY_WARNING,
              OBSTACLE,
              resource + " could not run" + where + text,
              "install it on " + node + ", or keep the resource away with `only`"));
    }
    for (String text : check.shortTimeouts()) {
      findings.add(
          finding(
              Severity.SEVERITY_WARNING,
              "short-timeout",
              resource + where + text,
              "remove the timeout with `gavel apply`, which restarts nothing; a stop that times out can get the node fenced"));
    }
    for (String text : check.warnings()) {
      findings.add(
          finding(
              Severity.SEVERITY_WARNING,
              "risky-part",
              resource + where + text,
              "correct it on " + node + ", so that only Gavel starts and stops the part"));
    }
    for (String text : check.unverified()) {
      findings.add(
          finding(
              Severity.SEVERITY_INFO,
              "file-unverified",
              resource + where + text,
              "none, if an earlier part or a file set provides it; otherwise put it on " + node));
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
