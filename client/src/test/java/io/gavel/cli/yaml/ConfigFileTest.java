package io.gavel.cli.yaml;

import static io.gavel.cli.yaml.SampleConfigs.NODES;
import static io.gavel.cli.yaml.SampleConfigs.read;
import static io.gavel.cli.yaml.SampleConfigs.refusal;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Timings;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.PartConfig;
import io.gavel.v1.PowerAction;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ConfigFileTest {
  private static final String BOM = Character.toString(0xFEFF);
  private static final String NO_BREAK_SPACE = Character.toString(0xA0);
  private static final String WEB =
      NODES + "resources:\n  web:\n    parts:\n      - process: [/bin/café]\n";

  @Test
  void readsLevelsDevicesAndParts() throws Exception {
    ClusterConfig config = ConfigFile.read(Path.of("../deploy/examples/three-nodes.yaml")).valid();

    assertThat(config.getNodes(0).getFenceList())
        .extracting(level -> List.copyOf(level.getDevicesList()))
        .containsExactly(List.of("bmc1", "san"), List.of("pdu1"));
    assertThat(config.getFenceDevices(0).getIpmi().getPasswordFile())
        .isEqualTo("/etc/gavel/bmc.password");
    assertThat(config.getFenceDevices(4).getAgent().getParamsMap())
        .isEqualTo(Map.of("ip", "10.1.0.9", "plug", "1"));
    List<PartConfig> parts = config.getResources(0).getPartsList();
    assertThat(parts.get(0).getOcf().getAgent()).isEqualTo("heartbeat:Filesystem");
    assertThat(parts.get(2).getProcess().getCommandList())
        .containsExactly("/usr/bin/mydb", "--data", "/srv/db");
    assertThat(parts.get(2).getProcess().getUser()).isEqualTo("mydb");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"})
  void readsEveryUnicodeEncodingAndLineEnd(String encoding) throws Exception {
    for (String mark : List.of("", BOM)) {
      for (String end : List.of("\n", "\r\n", "\r", "  \n")) {
        byte[] saved = (mark + WEB.replace("\n", end)).getBytes(Charset.forName(encoding));
        assertThat(ConfigFile.parse("c.yaml", saved).valid()).isEqualTo(read(WEB));
      }
    }
  }

  @Test
  void aLegacyCodePageIsRefusedInAValueAndIgnoredInAComment() throws Exception {
    assertThat(refusal(WEB.getBytes(ISO_8859_1))).startsWith("c.yaml:9: ").contains("as UTF-8");
    assertThat(ConfigFile.parse("c.yaml", ("# café\n" + NODES).getBytes(ISO_8859_1)).valid())
        .isEqualTo(read(NODES));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "3s",
        "3 s",
        "3000ms",
        "3000 ms",
        "3.0s",
        "3S",
        "'3 seconds'",
        "0.05m",
        "2s1000ms"
      })
  void readsDurationsAsPeopleWriteThem(String written) throws Exception {
    ClusterConfig config = read(NODES + "policy:\n  failure-timeout: " + written);
    assertThat(Timings.of(config.getPolicy()).failureTimeout()).isEqualTo(Duration.ofSeconds(3));
  }

  @Test
  void theKeyDecidesWhatAScalarMeans() throws Exception {
    ClusterConfig config =
        read(
            NODES
                + """
                fence-devices:
                  no: {type: agent, agent: x, action: off, params: {a: off, b: no, c: 010, d: 1.10}}
                policy: {dynamic-quorum: yes}
                """);
    assertThat(config.getFenceDevices(0).getName()).isEqualTo("no");
    assertThat(config.getFenceDevices(0).getAgent().getAction())
        .isEqualTo(PowerAction.POWER_ACTION_OFF);
    assertThat(config.getFenceDevices(0).getAgent().getParamsMap())
        .isEqualTo(Map.of("a", "off", "b", "no", "c", "010", "d", "1.10"));
    assertThat(config.getPolicy().getDynamicQuorum()).isTrue();
  }

  @Test
  void acceptsOtherSpellingsOfTheSameThing() throws Exception {
    ClusterConfig plain = read(NODES + "resources: {a: {prefer: [n1], parts: [{process: [x]}]}}");
    assertThat(read(NODES + "resources: {a: {prefer: n1, parts: [{process: x}]}}"))
        .isEqualTo(plain);
    assertThat(
            read(
                "---\n"
                    + NODES
                    + "resources: [{name: a, prefer: n1, parts: [{process: x}]}]\n---\n"))
        .isEqualTo(plain);
    assertThat(
            read(
                NODES
                    + "x-base: &b {prefer: n1, parts: []}\n"
                    + "resources: {a: {<<: *b, parts: [{process: x}]}}"))
        .isEqualTo(plain);
    assertThat(
            read(
                NODES
                    + "resources:\n  a:\n    prefer: n1"
                    + NO_BREAK_SPACE
                    + "\n    parts: [{process: x}]"))
        .isEqualTo(plain);
    assertThat(
            read("{\n"
                    + "\t\"name\": \"t\",\n"
                    + "\t\"nodes\": [{\"name\": \"a\", \"address\": \"::1\", \"fence\":"
                    + " \"manual\"}]\n"
                    + "}")
                .getNodes(0)
                .getAddress())
        .isEqualTo("::1");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          polcy: {}                                 | 6 | unknown key polcy; did you mean policy?
          policy:~  failure_timeout: 3s             | 7 | did you mean failure-timeout?
          policy:~  colour: red                     | 7 | choose from failure-timeout,
          policy:~  failure-timeout: 3              | 7 | 3 has no unit; write 3s or 3ms
          policy:~  failure-timeout: 3 parsecs      | 7 | not a duration
          policy:~  failure-timeout: -3s            | 7 | not a duration
          policy:~  failure-timeout:                | 7 | has no value
          policy:~  failure-timeout:3s              | 7 | a colon and a space
          policy:~\tfailure-timeout: 3s             | 7 | tab here; use spaces
          policy:~  on-quorum-loss: stpo            | 7 | did you mean stop?
          policy:~  dynamic-quorum: maybe           | 7 | write true or false
          name: again                               | 6 | repeated (first on line 1)
          ---~name: other                           | 7 | a second document
          <<<<<<< HEAD~a: b                         | 6 | KEY: VALUE
          policy: {failure-timeout: 3s~http: {}     | 6 | not closed properly
          http:~  key-file: "open~                  | 7 | never closed
          http:~  key-file: “curly”                 | 7 | typographic quote
          http:~  key-file: !env KEY                | 7 | quote the value
          http:~  key-file: *nothing                | 7 | no anchor
          http:~    tls: true~  enabled: true       | 8 | check its indentation
          resources: {a: {load: 1.5}}               | 6 | a whole number
          resources: {a: {parts: [{process: x y}]}} | 6 | write a list
          resources: {a: {parts: [{params: {}}]}}   | 6 | one of ocf, process, systemd
          resources:~  a:~    prefer: n1, n2        | 8 | write [a, b]
          fence-devices: {a: {host: h}}             | 6 | the key type is missing
          fence-devices: {a: {type: impi}}          | 6 | did you mean ipmi?
          config-revision: none                     | 6 | a whole number
          """)
  void aMistakeIsReportedWithFileLineAndRemedy(String lines, int line, String remedy) {
    assertThat(refusal(NODES + lines.replace('~', '\n')))
        .startsWith("c.yaml:" + line + ": ")
        .contains(remedy);
  }

  @Test
  void refusesWhatCouldBeReadInTwoWays() {
    assertThat(refusal(NODES.replaceFirst("manual", "[a, b]")))
        .contains("c.yaml:3: ", "[[a], [b]]");
    assertThat(refusal(NODES + "policy:\n" + NO_BREAK_SPACE + " dynamic-quorum: true"))
        .contains("c.yaml:7: ", "special space");
    assertThat(refusal("name: a\nnodes:\n  - name: a\n    address: [::1]:7440\n"))
        .contains("c.yaml:4: ", "in quotes");
  }

  @Test
  void reportsSeveralMistakesInOneRun() {
    assertThat(refusal(NODES + "policy: {a: 1}\nhttp: {tls: 2}\n").lines()).hasSize(2);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "fence-devices: {b: {type: ipmi, host: h, password: hunter2}}",
        "fence-devices: {b: {type: ipmi, host: h, password:hunter2}}",
        "fence-devices: {b: {type: ipmi, host: h, password: \"hunter2}}",
        "fence-devices: {b: {type: agent, agent: a, params: {passwd: hunter2}}}",
        "fence-devices: {b: {type: agent, agent: a, params: {passwd=hunter2}}}",
        "resources: {a: {parts: [{ocf: 'a:b', params: {replication_passwd: hunter2}}]}}",
        "resources: {a: {parts: [{process: [x, --password=hunter2]}]}}",
        "resources: {a: {parts: [{process: [x, 'pg://u:hunter2@h/db']}]}}",
        "resources: {a: {parts: [{process: [x], environment: {PGPASSWORD: hunter2}}]}}",
        "sinks: {a: {type: webhook, url: 'https://hunter2@h/'}}"
      })
  void aSecretInTheFileIsRefusedAndNotRepeated(String line) {
    assertThat(refusal(NODES + line)).startsWith("c.yaml:6: ").doesNotContain("hunter2");
  }

  @Test
  void sizeNestingAndExpansionAreLimited() {
    StringBuilder bomb = new StringBuilder("x-0: &a0 [x, x, x, x, x, x, x, x, x, x]\n");
    for (int i = 1; i < 12; i++) {
      bomb.append("x-%s: &a%s [%s]\n".formatted(i, i, ("*a" + (i - 1) + ", ").repeat(10)));
    }
    assertThat(refusal(bomb.toString())).contains("aliases expanded");
    assertThat(refusal("name: " + "[".repeat(100_000))).contains("nested more than 20");
    assertThat(refusal(new byte[ConfigFile.MAX_BYTES + 1])).contains("limit of 16 MiB");
    assertThat(refusal("name: &a [*a]")).contains("no anchor");
  }

  @Test
  void saysWhatAFileIsWhenItIsNoConfiguration() {
    assertThat(refusal("# nothing\n")).contains("the file is empty");
    assertThat(refusal("```yaml\n" + NODES + "```")).contains("c.yaml:1: ", "Markdown");
    assertThat(refusal(NODES.replaceFirst(" ", NO_BREAK_SPACE)))
        .contains("c.yaml:1: ", "special space");
    assertThat(refusal("just text")).contains("not a cluster's configuration");
    assertThat(refusal("name: a\n\u0007".getBytes(UTF_8))).contains("c.yaml:2: ", "U+0007");
  }
}
