package io.gavel.config;

import io.gavel.v1.IpmiConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The settings of IPMI devices, and that no two nodes have the same controller. */
final class IpmiRules {
  private static final int BMC_ADDRESS = 0x20;
  private static final int MAX_CHANNEL = 15;

  /** A BMC, and the channels and addresses that lead on from it. */
  private record Controller(Endpoint bmc, List<Integer> route) {}

  private final ProblemReport report;
  private final Map<Controller, String> users = new HashMap<>();

  IpmiRules(ProblemReport report) {
    this.report = report;
  }

  /** {@code node} is the node whose fence has the device, or empty. */
  void check(String path, IpmiConfig ipmi, String node) {
    List<Integer> route =
        List.of(
            ipmi.getTransitChannel(),
            ipmi.getTransitAddress(),
            ipmi.getTargetChannel(),
            ipmi.getTargetAddress());
    AddressRules.checkHost(path, ipmi.getHost(), ipmi.getPort(), Defaults.IPMI_PORT, report)
        .filter(bmc -> !node.isEmpty())
        .map(bmc -> users.putIfAbsent(new Controller(bmc, route), node))
        .filter(other -> !other.equals(node))
        .ifPresent(
            other ->
                report.add(
                    path + (ipmi.hasTargetAddress() ? ".target-address" : ".host"),
                    "this is %s's BMC, so a fence of %s would power off the wrong machine; give %s's own"
                        .formatted(other, node, node)));
    report.given(
        path + ".password-file", ipmi.getPasswordFile(), "the file that holds the BMC's password");
    if (ipmi.hasCipher()) {
      report.require(
          ipmi.getCipher() != 0,
          path + ".cipher",
          "cipher suite 0 has no authentication; use 17 or 3, or leave this out to discover it");
      report.require(ipmi.getCipher() <= 17, path + ".cipher", "cipher suites go from 1 to 17");
    }
    hop(
        path + ".target",
        ipmi.hasTargetAddress(),
        ipmi.getTargetAddress(),
        ipmi.getTargetChannel());
    hop(
        path + ".transit",
        ipmi.hasTransitAddress(),
        ipmi.getTransitAddress(),
        ipmi.getTransitChannel());
    report.require(
        ipmi.hasTargetAddress() || !ipmi.hasTransitAddress(),
        path + ".target-address",
        "this is missing; a transit controller only passes commands on to a target");
  }

  private void hop(String path, boolean given, int address, int channel) {
    report.require(
        channel >= 0 && channel <= MAX_CHANNEL, path + "-channel", "channels go from 0 to 15");
    if (!given) {
      report.require(
          channel == 0,
          path + "-address",
          "this is missing; with only a channel, the BMC would switch its own machine off");
      return;
    }
    report.require(
        address > 0 && address <= 0xfe && address % 2 == 0,
        path + "-address",
        "an IPMB address is an even number from 0x02 to 0xfe, such as 0x82");
    report.require(
        address != BMC_ADDRESS,
        path + "-address",
        "0x20 is the BMC itself, and ipmitool does not bridge to it; leave this out, or give"
            + " the controller's own address");
  }
}
