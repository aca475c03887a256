package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.ScsiConfig;
import io.gavel.v1.ScsiReset;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Each fence device on its own. */
final class DeviceRules {
  private static final int MAX_RESETS = 16;

  private final ProblemReport report;
  private final Set<String> nodes;
  private final Map<String, String> users = new HashMap<>();
  private final IpmiRules ipmi;

  private DeviceRules(ClusterConfig config, ProblemReport report) {
    this.report = report;
    ipmi = new IpmiRules(report);
    nodes = NodeRules.names(config);
    for (var node : config.getNodesList()) {
      for (var level : node.getFenceList()) {
        level.getDevicesList().forEach(device -> users.putIfAbsent(device, node.getName()));
      }
    }
  }

  static void check(ClusterConfig config, ProblemReport report) {
    report
        .named("fence-devices", config.getFenceDevicesList(), FenceDeviceConfig::getName)
        .values()
        .forEach(new DeviceRules(config, report)::device);
  }

  private void device(FenceDeviceConfig device) {
    String path = "fence-devices." + device.getName();
    report.require(
        !device.getName().equals("manual"), path, "manual means no device; rename this one");
    report.atMost(path + ".retries", device.getRetries(), Limits.FENCE_RETRIES, "retries");
    switch (device.getTypeCase()) {
      case IPMI -> ipmi.check(path, device.getIpmi(), users.getOrDefault(device.getName(), ""));
      case SCSI -> scsi(path, device);
      case AGENT -> agent(path, device.getAgent());
      case WATCHDOG -> {} // See TimingRules.
      case TYPE_NOT_SET -> report.add(path, "give a type: ipmi, scsi, agent or watchdog");
    }
  }

  private void scsi(String path, FenceDeviceConfig device) {
    ScsiConfig scsi = device.getScsi();
    disks(path + ".devices", scsi.getDevicesList());
    report.references(path + ".nodes", "node", scsi.getNodesList(), nodes);
    report.atMost(path + ".reset-count", scsi.getResetCount(), MAX_RESETS, "resets");
    report.require(
        Defaults.reserves(device) || scsi.getReset() != ScsiReset.SCSI_RESET_NONE,
        path,
        "with no reset and no reservations this device does nothing; turn one on");
    scsi.getNodeDevicesMap()
        .forEach(
            (node, disks) -> {
              String at = path + ".node-devices." + node;
              report.reference(at, "node", node, nodes);
              disks(at, disks.getPathsList());
              report.require(
                  disks.getPathsCount() == scsi.getDevicesCount(),
                  at,
                  "give one path for each entry of devices, in the same order");
            });
  }

  private void disks(String path, List<String> disks) {
    report.require(
        !disks.isEmpty() && disks.stream().noneMatch(String::isBlank),
        path,
        "this is missing; give the disks, such as [/dev/disk/by-id/wwn-0x6001405a]");
    report.require(Set.copyOf(disks).size() == disks.size(), path, "a disk is listed twice");
  }

  private void agent(String path, FenceAgentConfig agent) {
    report.given(path + ".agent", agent.getAgent(), "the program, such as fence_apc_snmp");
    InlineSecrets.checkParams(path, agent.getParamsMap(), agent.getParamFilesMap(), report);
    agent
        .getParamsMap()
        .forEach(
            (name, value) ->
                report.require(
                    value.indexOf('\n') < 0 && value.indexOf('\r') < 0,
                    path + ".params." + name,
                    "an agent would read the text after a line break as another parameter;"
                        + " write this on one line"));
    for (String name : List.of("action", "option", "operation")) {
      report.require(
          !agent.containsParams(name) && !agent.containsParamFiles(name),
          path + ".params." + name,
          "Gavel sends the action itself; write action: off or reboot beside params");
    }
  }
}
