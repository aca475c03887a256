package io.gavel.cli.text;

import io.gavel.cli.text.StyledText.Tone;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Failover;
import io.gavel.v1.FenceDeviceStatus;
import io.gavel.v1.FencePlugStatus;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.NodeRole;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.PathStatus;
import io.gavel.v1.Quorum;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.TreeSet;

/** A cluster at a glance. */
public final class StatusText {
  private static final int RESOURCES_SHOWN = 40;

  private StatusText() {}

  /** Unless {@code all}, it leaves out notices, and of many resources lists only a few. */
  public static void print(TextOutput page, ClusterStatus status, boolean all, Instant now) {
    heading(page, status);
    page.line();
    nodes(page, status);
    page.line();
    resources(page, status, all);
    List<Alarm> alarms =
        status.getAlarmsList().stream().filter(alarm -> all || !notice(alarm)).toList();
    if (!alarms.isEmpty()) {
      page.line();
      Table table = new Table("ALARM", "AGE", "TEXT");
      for (Alarm alarm : alarms) {
        String age = alarm.hasSince() ? Wording.age(alarm.getSince(), now) : "-";
        table.row(Wording.of(alarm.getSeverity()), age, alarm.getText());
      }
      table.print(page);
    }
    footer(page, status, now);
  }

  /** Good news that the rest of the page tells already, and that may be out of date. */
  private static boolean notice(Alarm alarm) {
    return switch (alarm.getKind()) {
      case ALARM_KIND_MANAGER_ELECTED, ALARM_KIND_NODE_ADMITTED, ALARM_KIND_FAILOVER_SUCCEEDED ->
          true;
      default -> false;
    };
  }

  private static void heading(TextOutput page, ClusterStatus status) {
    Quorum quorum = status.getQuorum();
    page.line(
        "Cluster ",
        Tone.STRONG.of(status.getName()),
        " is ",
        Wording.of(status.getState()),
        status.getManager().isEmpty() ? "." : "; " + status.getManager() + " is the manager.");
    if (!status.getReason().isEmpty()) {
      page.paragraph("  ", Wording.of(status.getState()).tone().of(status.getReason()));
    }
    String casting = quorum.getCastingVote();
    Tone tone = quorum.getVotes() == quorum.getTotal() ? Tone.PLAIN : Tone.WARN;
    page.paragraph(
        "",
        (quorum.getQuorate() ? tone : Tone.BAD)
            .of(
                "Quorum: "
                    + Wording.of(quorum)
                    + (casting.isEmpty() ? "." : "; " + casting + " has the casting vote.")));
    if (!quorum.getPendingChange().isEmpty()) {
      page.paragraph("  ", Tone.WARN.of(quorum.getPendingChange()));
    }
  }

  private static void nodes(TextOutput page, ClusterStatus status) {
    Table table = new Table("NODE", "STATE", "VOTES", "ADDRESS", "NOTES");
    for (NodeStatus node : status.getNodesList()) {
      List<String> notes = new ArrayList<>();
      if (node.getName().equals(status.getManager())) {
        notes.add("manager");
      }
      if (node.getRole() == NodeRole.NODE_ROLE_WITNESS
          || node.getRole() == NodeRole.NODE_ROLE_WORKER) {
        notes.add(Wording.of(node.getRole()));
      }
      if (node.getDrained()) {
        notes.add("drained");
      }
      if (!node.getReason().isEmpty()) {
        notes.add(node.getReason());
      }
      if (node.getPathsCount() > 1 && !status.getStale()) {
        notes.add(paths(node));
      }
      table.row(
          node.getName(),
          fresh(status, Wording.of(node.getState())),
          node.getVotes(),
          node.getAddress(),
          String.join("; ", notes));
    }
    table.print(page);
  }

  private static String paths(NodeStatus node) {
    List<String> paths = new ArrayList<>();
    for (PathStatus path : node.getPathsList()) {
      paths.add(path.getName() + (path.getUp() ? " up" : " DOWN"));
    }
    return String.join(", ", paths);
  }

  private static StyledText fresh(ClusterStatus status, StyledText state) {
    return status.getStale() ? Tone.FAINT.of(state.text() + "?") : state;
  }

  private static void resources(TextOutput page, ClusterStatus status, boolean all) {
    List<ResourceStatus> resources = status.getResourcesList();
    if (resources.isEmpty()) {
      page.line("No resources. Add some to the configuration and run gavel apply.");
      return;
    }
    List<ResourceStatus> shown = resources;
    if (!all && resources.size() > RESOURCES_SHOWN) {
      shown =
          resources.stream()
              .sorted(Comparator.comparing(StatusText::untroubled))
              .limit(RESOURCES_SHOWN)
              .toList();
    }
    Table table = new Table("RESOURCE", "STATE", "OWNER", "TOKEN", "NOTES");
    for (ResourceStatus resource : shown) {
      table.row(
          resource.getName(),
          fresh(status, Wording.of(resource.getState())),
          Wording.orDash(resource.getOwner()),
          resource.getToken() == 0 ? "-" : resource.getToken(),
          notes(resource, all));
      for (InstanceStatus instance : InstanceText.shown(resource, all)) {
        table.row(
            "  on " + instance.getNode(),
            fresh(status, Wording.of(instance.getState())),
            "",
            "",
            InstanceText.notes(instance));
      }
    }
    table.print(page);
    if (shown.size() < resources.size()) {
      page.line(
          "%s of %s resources are running; --all lists every one."
              .formatted(resources.stream().filter(StatusText::running).count(), resources.size()));
    }
  }

  private static boolean running(ResourceStatus resource) {
    return resource.getState() == ResourceState.RESOURCE_STATE_RUNNING;
  }

  private static boolean untroubled(ResourceStatus resource) {
    return running(resource)
        && !resource.getUnmanaged()
        && resource.getInstancesList().stream().allMatch(InstanceText::running);
  }

  private static String notes(ResourceStatus resource, boolean all) {
    List<String> notes = new ArrayList<>();
    if (resource.getUnmanaged()) {
      notes.add("unmanaged");
    }
    if (InstanceText.shown(resource, all).size() < resource.getInstancesCount()) {
      notes.add("on " + Wording.list(InstanceText.runningOn(resource)));
    }
    if (!resource.getStep().isEmpty() && !resource.getStep().equals(resource.getReason())) {
      notes.add(resource.getStep());
    }
    if (!running(resource) && !resource.getReason().isEmpty()) {
      notes.add(resource.getReason());
    }
    if (resource.getRestarts() > 0) {
      notes.add(Wording.count(resource.getRestarts(), "restart"));
    }
    if (resource.getFailuresCount() > 0
        && resource.getState() != ResourceState.RESOURCE_STATE_DOWN) {
      notes.add(
          "failed on " + String.join(", ", new TreeSet<>(resource.getFailuresMap().keySet())));
    }
    return String.join("; ", notes);
  }

  private static void footer(TextOutput page, ClusterStatus status, Instant now) {
    List<StyledText> lines = new ArrayList<>();
    if (status.getFenceDevicesCount() > 0) {
      lines.add(devices(status.getFenceDevicesList()));
    }
    if (status.getFailoversCount() > 0) {
      Failover last = status.getFailovers(status.getFailoversCount() - 1);
      lines.add(
          StyledText.of(
              "Last failover: %s, %s ago, %s."
                  .formatted(
                      last.getNode(),
                      Wording.age(last.getFailedAt(), now),
                      HistoryText.course(last))));
    }
    for (NodeStatus node : status.getNodesList()) {
      if (node.getState() == NodeState.NODE_STATE_FENCE_FAILED && !status.getStale()) {
        lines.add(
            Tone.STRONG.of(
                "Once you are sure that %s is powered off, run: gavel fence confirm %s"
                    .formatted(node.getName(), node.getName())));
      }
    }
    if (!lines.isEmpty()) {
      page.line();
      lines.forEach(line -> page.paragraph("", line));
    }
  }

  private static StyledText devices(List<FenceDeviceStatus> devices) {
    List<String> unhealthy = new ArrayList<>();
    int unchecked = 0;
    for (FenceDeviceStatus device : devices) {
      if (!device.getChecked()) {
        unchecked++;
      } else if (!device.getHealthy()) {
        List<String> nodes =
            device.getPlugsList().stream()
                .filter(plug -> plug.getChecked() && !plug.getHealthy())
                .map(FencePlugStatus::getNode)
                .toList();
        unhealthy.add(
            device.getName() + (nodes.isEmpty() ? "" : " (for " + String.join(", ", nodes) + ")"));
      }
    }
    return (unhealthy.isEmpty() ? Tone.PLAIN : Tone.BAD)
        .of(
            "Fence devices: "
                + (devices.size() - unchecked - unhealthy.size())
                + " healthy"
                + (unchecked == 0 ? "" : ", " + unchecked + " not checked yet")
                + (unhealthy.isEmpty() ? "." : "; unhealthy: " + Wording.list(unhealthy) + "."));
  }
}
