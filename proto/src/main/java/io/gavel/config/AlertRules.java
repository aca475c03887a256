package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.HttpConfig;
import io.gavel.v1.PulseConfig;
import io.gavel.v1.SinkConfig;
import io.gavel.v1.SnmpSink;
import io.gavel.v1.WebhookSink;
import java.util.List;
import java.util.Set;

/** The ways in which a cluster tells the outside: sinks, pulses and HTTP. */
final class AlertRules {
  private static final List<String> FACILITIES =
      List.of(
          "daemon", "user", "local0", "local1", "local2", "local3", "local4", "local5", "local6",
          "local7");

  private final ProblemReport report;
  private final Set<String> nodes;

  private AlertRules(Set<String> nodes, ProblemReport report) {
    this.report = report;
    this.nodes = nodes;
  }

  static void check(ClusterConfig config, ProblemReport report) {
    AlertRules rules = new AlertRules(NodeRules.names(config), report);
    report.named("sinks", config.getSinksList(), SinkConfig::getName).values().forEach(rules::sink);
    report
        .named("pulses", config.getPulsesList(), PulseConfig::getName)
        .values()
        .forEach(rules::pulse);
    rules.http(config.getHttp());
  }

  private void sink(SinkConfig sink) {
    String path = "sinks." + sink.getName();
    switch (sink.getTypeCase()) {
      case SNMP -> snmp(path, sink.getSnmp());
      case WEBHOOK -> webhook(path, sink.getWebhook());
      case COMMAND ->
          InlineSecrets.checkCommand(path + ".command", sink.getCommand().getCommandList(), report);
      case SYSLOG -> report.oneOf(path + ".facility", sink.getSyslog().getFacility(), FACILITIES);
      case TYPE_NOT_SET -> report.add(path, "give a type: snmp, webhook, command or syslog");
    }
  }

  private void snmp(String path, SnmpSink snmp) {
    AddressRules.checkHost(path, snmp.getHost(), snmp.getPort(), Defaults.SNMP_PORT, report);
    if (snmp.getUser().isEmpty()) {
      SnmpSink rest = snmp.toBuilder().clearHost().clearPort().clearCommunityFile().build();
      report.require(
          rest.equals(SnmpSink.getDefaultInstance()),
          path + ".user",
          "this sink has settings of SNMP version 3, which needs a user; give one");
      return;
    }
    report.require(
        snmp.getCommunityFile().isEmpty(),
        path + ".community-file",
        "a community is for version 2c and a user for version 3; remove one");
    report.given(
        path + ".auth-password-file", snmp.getAuthPasswordFile(), "the user's password file");
    report.oneOf(
        path + ".auth-protocol", snmp.getAuthProtocol(), List.of("sha", "sha256", "sha512"));
    report.oneOf(path + ".privacy-protocol", snmp.getPrivacyProtocol(), List.of("aes", "aes256"));
    if (!snmp.getPrivacyProtocol().isEmpty()) {
      report.given(
          path + ".privacy-password-file", snmp.getPrivacyPasswordFile(), "the privacy key's file");
    }
    report.require(
        snmp.getEngineId().matches("|(\\p{XDigit}{2}){5,32}"),
        path + ".engine-id",
        "write 5 to 32 bytes as hexadecimal digits, without 0x");
  }

  private void webhook(String path, WebhookSink webhook) {
    report.require(
        webhook.getUrl().isEmpty() != webhook.getUrlFile().isEmpty(),
        path,
        "give either url, or url-file for a URL that is itself a secret");
    if (!webhook.getUrl().isEmpty()) {
      AddressRules.checkUrl(path + ".url", webhook.getUrl(), report);
    }
  }

  private void pulse(PulseConfig pulse) {
    String path = "pulses." + pulse.getName();
    report.references(path + ".nodes", "node", pulse.getNodesList(), nodes);
    report.require(
        !pulse.hasInterval() || Timings.toJava(pulse.getInterval()).toMillis() >= 10,
        path + ".interval",
        "this is too short; make it at least 10ms");
    switch (pulse.getTypeCase()) {
      case UDP -> AddressRules.check(path + ".to", pulse.getUdp(), AddressRules.NO_PORT, report);
      case HTTP ->
          AddressRules.checkUrl(path + ".to", pulse.getHttp().replace("{node}", "n"), report);
      case SERIAL -> report.given(path + ".to", pulse.getSerial(), "the serial device");
      case TYPE_NOT_SET -> report.add(path, "give a type: udp, http or serial");
    }
  }

  private void http(HttpConfig http) {
    report.require(
        http.getCertificateFile().isEmpty() == http.getKeyFile().isEmpty(),
        "http",
        "give both certificate-file and key-file, or neither");
    report.require(
        http.getTls() || http.getCertificateFile().isEmpty(),
        "http.certificate-file",
        "this is used only with tls: true; add that");
  }
}
