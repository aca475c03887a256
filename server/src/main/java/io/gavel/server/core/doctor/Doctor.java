package io.gavel.server.core.doctor;

import static io.gavel.v1.Severity.SEVERITY_CRITICAL;
import static io.gavel.v1.Severity.SEVERITY_INFO;
import static io.gavel.v1.Severity.SEVERITY_WARNING;

import io.gavel.config.AgentKinds;
import io.gavel.config.ConfigRules;
import io.gavel.config.Problem;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.manager.FenceLevels;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.core.state.SlowBmc;
import io.gavel.server.core.state.Times;
import io.gavel.server.core.view.Rehearsal;
import io.gavel.server.core.view.StatusView;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceDeviceStatus;
import io.gavel.v1.Finding;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.Severity;
import io.gavel.v1.WhatIfResponse;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** Finds the weak spots that the state shows. Good for one use. */
public final class Doctor {
  private static final String RENEW = "renew it with `gavel cert renew`";
  private static final String NEW_AUTHORITY = "only `gavel init` makes a new CA";
  private static final int NAMES_SHOWN = 8;

  private final ReplicatedState state;
  private final SettingsIndex index;
  private final RaftView raft;
  private final List<Finding> findings = new ArrayList<>();

  public Doctor(ReplicatedState state, RaftView raft) {
    this.state = state;
    this.index = state.index();
    this.raft = raft;
  }

  /** {@code ofAsker} are alarms about whoever asks, which the state does not hold. */
  public List<Finding> findings(List<Alarm> ofAsker) {
    StatusView.of(state, raft, "", false, List.of()).getFenceDevicesList().forEach(this::device);
    state.settings().getNodesList().forEach(this::fence);
    findings.addAll(AgentKindFindings.of(state));
    for (Problem problem : ConfigRules.sharedPlugs(state.settings())) {
      add(
          SEVERITY_CRITICAL,
          "shared-plug",
          cluster(),
          problem.toString(),
          "correct it with `gavel apply`");
    }
    state.members().values().forEach(this::watchdog);
    paths();
    versions();
    failures();
    state.alarms().values().forEach(this::alarm);
    ofAsker.forEach(this::alarm);
    if (state.header().getMaintenance()) {
      add(
          SEVERITY_WARNING,
          "maintenance",
          cluster(),
          "maintenance is on, so nothing fails over",
          "run `gavel maintenance off`");
    }
    for (Resource resource : state.resources().values()) {
      if (resource.getUnmanaged()) {
        String name = resource.getConfig().getName();
        add(
            SEVERITY_WARNING,
            "unmanaged",
            name,
            name + " is unmanaged, so it is not restarted and does not fail over",
            "run `gavel resource manage " + name + "`");
      }
    }
    return findings;
  }

  public static Finding uninspected(String node, String reason) {
    return finding(
        SEVERITY_WARNING,
        "not-inspected",
        node,
        node + " could not be inspected: " + reason,
        "check that the other nodes reach its API port");
  }

  private void device(FenceDeviceStatus device) {
    String name = device.getName();
    if (!device.getChecked()) {
      add(
          SEVERITY_WARNING,
          "fence-device-unchecked",
          name,
          name + " has not been checked since it was configured",
          "run `gavel fence test`");
    } else if (!device.getHealthy()) {
      add(
          SEVERITY_CRITICAL,
          "fence-device-unhealthy",
          name,
          name + " cannot be relied on: " + device.getDetail(),
          "mend it, then run `gavel fence test`");
    } else if (SlowBmc.isRemark(device.getDetail())) {
      add(
          SEVERITY_INFO,
          "fence-device-slow",
          name,
          name + " answers slowly, and a failover waits for it",
          "`gavel fence test` shows how slowly; restart the BMC, or look at its network");
    }
  }

  private void fence(NodeConfig node) {
    String name = node.getName();
    if (node.getManualFence()) {
      add(
          SEVERITY_WARNING,
          "manual-fence",
          name,
          "if " + name + " fails, the cluster is disabled until an operator confirms it",
          "give it a fence device");
    } else if (node.getFenceCount() > 0
        && node.getFenceList().stream()
            .filter(level -> index.devicesOf(level).stream().noneMatch(AgentKinds::kdump))
            .allMatch(
                level -> index.devicesOf(level).stream().anyMatch(FenceDeviceConfig::hasIpmi))) {
      add(
          SEVERITY_INFO,
          "fence-shares-power",
          name,
          "a BMC loses power with its machine, and " + name + " cannot be fenced without one",
          "add a level with a power strip, a SCSI device or a watchdog");
    }
  }

  private void watchdog(Member member) {
    String name = member.getName();
    Duration admitted = FenceLevels.watchdogWait(member.getAdmission().getWatchdog());
    Duration wanted = index.watchdogOf(name).map(FenceLevels::watchdogWait).orElse(admitted);
    if (admitted.compareTo(wanted) > 0) {
      add(
          SEVERITY_INFO,
          "watchdog-slow",
          name,
          "a fence of %s by its watchdog takes %s, not %s"
              .formatted(name, Times.words(admitted), Times.words(wanted)),
          "finish the upgrade, or give it a watchdog that takes a shorter reset-after");
    }
  }

  /** Heartbeats run between the manager and each node, and any member may become the manager. */
  private void paths() {
    Set<String> nodes = state.members().keySet();
    List<String> single =
        nodes.stream()
            .filter(
                node ->
                    nodes.stream()
                        .filter(other -> !other.equals(node) && index.mayManage(other))
                        .anyMatch(other -> index.paths(node, other).size() < 2))
            .toList();
    if (!single.isEmpty()) {
      add(
          SEVERITY_WARNING,
          "single-path",
          cluster(),
          "one bad cable can get a healthy node fenced: there is only one heartbeat path to "
              + some(single),
          "give the nodes a second network, or a serial line");
    }
  }

  private void versions() {
    Map<String, List<String>> nodes = new TreeMap<>();
    for (Member member : state.members().values()) {
      if (Members.statedFormat(member)) {
        nodes
            .computeIfAbsent(member.getAdmission().getVersion(), version -> new ArrayList<>())
            .add(member.getName());
      }
    }
    if (nodes.size() > 1) {
      String versions =
          nodes.entrySet().stream()
              .map(each -> each.getKey() + " on " + some(each.getValue()))
              .collect(Collectors.joining("; "));
      add(
          SEVERITY_WARNING,
          "version-skew",
          cluster(),
          "the nodes run different versions: " + versions,
          "finish the upgrade");
    }
  }

  private void failures() {
    long voters = state.members().keySet().stream().filter(node -> !index.worker(node)).count();
    if (voters == 2) {
      add(
          SEVERITY_WARNING,
          "pair-without-witness",
          cluster(),
          "two voting nodes cannot survive the manager's crash",
          "add a third with the role witness");
    }
    for (Member member : state.members().values()) {
      String node = member.getName();
      if (!Members.up(member)) {
        continue;
      }
      WhatIfResponse rehearsal = Rehearsal.whatIf(state, raft.peers(), Set.of(node));
      if (!rehearsal.getQuorum().getQuorate()) {
        if (voters != 2) {
          add(
              SEVERITY_WARNING,
              "failure-loses-quorum",
              node,
              "if " + node + " fails, the cluster loses quorum",
              voters == 1 ? "add nodes" : "bring the missing nodes back");
        }
      } else if (!index.node(node).getManualFence()) {
        staysDown(node, rehearsal);
      }
    }
  }

  private void staysDown(String node, WhatIfResponse rehearsal) {
    Set<String> down = new TreeSet<>();
    for (ResourceStatus after : rehearsal.getResourcesList()) {
      Resource now = state.resources().get(after.getName());
      if (now != null
          && (now.getConfig().getPromote() ? !now.getOwner().isEmpty() : Grants.held(now))
          && !now.getStopped()
          && after.getState() != ResourceState.RESOURCE_STATE_RUNNING
          && after.getState() != ResourceState.RESOURCE_STATE_STARTING) {
        down.add(after.getName());
      }
    }
    if (!down.isEmpty()) {
      add(
          SEVERITY_WARNING,
          "failure-leaves-resource-down",
          node,
          "if " + node + " fails, this stays down: " + some(List.copyOf(down)),
          "`gavel what-if --fail " + node + "` says why");
    }
  }

  private void alarm(Alarm alarm) {
    if (alarm.getKind() == AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING) {
      String remedy = alarm.getSubject().equals("ca.crt") ? NEW_AUTHORITY : RENEW;
      add(alarm.getSeverity(), "certificate-expiring", alarm.getSubject(), alarm.getText(), remedy);
    } else if (alarm.getKind() == AlarmKind.ALARM_KIND_DISK_FILLING) {
      add(
          alarm.getSeverity(),
          "disk-filling",
          alarm.getSubject(),
          alarm.getText(),
          "delete other files on that disk, or enlarge it; leave the node's `data` as it is");
    } else if (alarm.getSeverity() != SEVERITY_INFO
        && alarm.getKind() != AlarmKind.ALARM_KIND_FENCE_DEVICE_UNHEALTHY) {
      add(
          alarm.getSeverity(),
          "alarm",
          alarm.getSubject(),
          alarm.getText(),
          "`gavel events` shows how it came about");
    }
  }

  private String cluster() {
    return state.settings().getName();
  }

  private void add(Severity severity, String check, String subject, String text, String remedy) {
    findings.add(finding(severity, check, subject, text, remedy));
  }

  static Finding finding(
      Severity severity, String check, String subject, String text, String remedy) {
    return Finding.newBuilder()
        .setSeverity(severity)
        .setCheck(check)
        .setSubject(subject)
        .setText(text)
        .setRemedy(remedy)
        .build();
  }

  private static String some(List<String> names) {
    int more = names.size() - NAMES_SHOWN;
    return more <= 0
        ? String.join(", ", names)
        : String.join(", ", names.subList(0, NAMES_SHOWN)) + " and " + more + " more";
  }
}
