package io.gavel.server.core.doctor;

import static io.gavel.v1.Severity.SEVERITY_CRITICAL;
import static io.gavel.v1.Severity.SEVERITY_WARNING;

import io.gavel.config.AgentKindRules;
import io.gavel.config.AgentKinds;
import io.gavel.config.Problem;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.Finding;
import java.util.ArrayList;
import java.util.List;

/** The weak spots of fabrics and of kdump. */
final class AgentKindFindings {
  private AgentKindFindings() {}

  static List<Finding> of(ReplicatedState state) {
    List<Finding> findings = new ArrayList<>();
    // Release 0.1.0 accepted these.
    for (Problem problem : AgentKindRules.problems(state.settings())) {
      findings.add(
          Doctor.finding(
              SEVERITY_WARNING,
              "fence-outdated",
              problem.path(),
              problem.toString(),
              "correct it with `gavel export` and `gavel apply`"));
    }
    state.members().values().forEach(member -> node(state, member, findings));
    return findings;
  }

  private static void node(ReplicatedState state, Member member, List<Finding> findings) {
    String node = member.getName();
    List<FenceDeviceConfig> devices = state.index().devicesOf(node);
    String fabrics = String.join(", ", state.index().fabricsOf(node));
    List<String> awaited = Fabrics.awaitedBy(state, member);
    if (!fabrics.isEmpty() && !Fabrics.understood(state)) {
      findings.add(
          Doctor.finding(
              SEVERITY_CRITICAL,
              "fabric-needs-upgrade",
              node,
              "%s cannot fence %s while a node runs release 0.1.0".formatted(fabrics, node),
              "finish the upgrade"));
    }
    if (awaited.stream().anyMatch(device -> Fabrics.refused(state, node, device))) {
      findings.add(
          Doctor.finding(
              SEVERITY_CRITICAL,
              "not-unfenced",
              node,
              "%s gets no resource until it is unfenced by %s"
                  .formatted(node, String.join(", ", awaited)),
              "`gavel status` shows the cause in an alarm"));
    }
    if (member.getPhase() == Phase.PHASE_FENCED
        && devices.stream()
            .anyMatch(each -> AgentKinds.fabric(each) && !AgentKinds.onTarget(each))) {
      findings.add(
          Doctor.finding(
              SEVERITY_WARNING,
              "fabric-closed",
              node,
              "%s may be running behind a closed port of %s, which opens when it is admitted"
                  .formatted(node, fabrics),
              "if it needs that port to reach the cluster, restart the machine first, and only"
                  + " then open the port on the switch"));
    }
    if (devices.stream().anyMatch(AgentKinds::kdump)
        && devices.stream().anyMatch(FenceDeviceConfig::hasWatchdog)) {
      findings.add(
          Doctor.finding(
              SEVERITY_WARNING,
              "watchdog-cuts-dump",
              node,
              "the watchdog of " + node + " may reset it while it writes a dump",
              "have the crash kernel feed the watchdog"));
    }
  }
}
