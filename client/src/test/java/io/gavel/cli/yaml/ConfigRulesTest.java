package io.gavel.cli.yaml;

import static io.gavel.cli.yaml.SampleConfigs.NODES;
import static io.gavel.cli.yaml.SampleConfigs.read;
import static io.gavel.cli.yaml.SampleConfigs.refusal;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Duration;
import com.google.protobuf.UnknownFieldSet;
import io.gavel.config.ConfigRules;
import io.gavel.config.Limits;
import io.gavel.config.Problem;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.Policy;
import io.gavel.v1.ResourceConfig;
import java.util.function.ObjIntConsumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The rules live with the messages, and are tested here, where a case is one line of YAML. */
class ConfigRulesTest {
  private static final String DEVICES =
      """
      fence-devices:
        p1: {type: ipmi, host: b1, password-file: f}
        p2: {type: ipmi, host: b2, password-file: f, action: reboot}
        blade: {type: ipmi, host: b1, password-file: f, target-address: 0x82}
        same-blade: {type: ipmi, host: b1, password-file: f, target-address: 130}
        next-blade: {type: ipmi, host: b1, password-file: f, target-address: 0x84}
        twin: {type: ipmi, host: B1, port: 623, password-file: f}
        san: {type: scsi, devices: [/dev/sda]}
        far: {type: scsi, devices: [/dev/sdb], nodes: [n2]}
        reset: {type: scsi, devices: [/dev/sda], reservations: false, nodes: [n1, n2]}
        dog: {type: watchdog}
      """;

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          [[p1, san], [dog]] | [[p2, san], [dog]] | accepted
          [[p1, reset]]      | manual             | accepted
          []                 | manual             | c.yaml:3: nodes.n1.fence: a node that can own resources needs a fence
          [[sna]]            | manual             | c.yaml:3: nodes.n1.fence.1: there is no fence device sna; did you mean san?
          [[]]               | manual             | has no device
          [[p1], [reset]]    | manual             | nodes.n1.fence.2: this level only resets, and a SCSI reset excludes nobody
          [[p1]]             | [[p1]]             | c.yaml:4: nodes.n2.fence.1: p1 switches the power of n1
          [[p1]]             | [[twin]]           | would power off the wrong machine
          [[blade]]          | [[same-blade]]     | would power off the wrong machine
          [[p1, p2]]         | manual             | would never all be off
          [[san]]            | manual             | no other node is attached to san
          [[far]]            | manual             | n1 is not attached to far
          [[dog], [p1]]      | manual             | alone in the last level
          [[p1, dog]]        | manual             | alone in the last level
          """)
  void aLevelMustKeepItsNodeOut(String first, String second, String verdict) {
    String nodes = NODES.replaceFirst("manual}", first + "}").replaceFirst("manual,", second + ",");
    assertThat(refusal(nodes + DEVICES)).contains(verdict);
  }

  @Test
  void twoNodesMayBeBehindOneBridgingBmc() throws ConfigException {
    String nodes =
        NODES.replaceFirst("manual}", "[[blade]]}").replaceFirst("manual,", "[[next-blade]],");
    assertThat(read(nodes + DEVICES).getNodes(1).getFence(0).getDevices(0)).isEqualTo("next-blade");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          name: n~1, address: h                  | not a valid name
          name: ../up, address: h                | not a valid name
          name: admin, address: h                | the operator's folder
          name: n1, address: h                   | used twice
          name: x                                | nodes.x.address: this is missing
          name: x, address: 127.0.0.256          | not an IPv4 address
          name: x, address: '1::2::3'            | not an IPv6 address
          name: x, address: db_1                 | db_1 is not a host name
          name: x, address: n1-                  | not a host name
          name: x, address: a..b                 | not a host name
          name: x, address: n1.2x                | not a host name
          name: x, address: 1a.invalid           | accepted
          name: x, address: 0.0.0.0              | wildcard
          name: x, address: 'http://h'           | not an address
          name: x, address: 'h:65534'            | its port and the next three
          name: x, address: '127.0.0.1:7010'     | both w's casting-vote port and x's API port
          name: x, address: h, ports: {raft: 7440} | both x's API port and x's raft port
          name: x, address: h, networks: {main: i} | main is the path
          name: x, address: h, networks: {b: H}  | both x's address and x's network b
          name: x, address: '[::1]:7000'         | accepted
          """)
  void aNodeNeedsANameAndPortsOfItsOwn(String keys, String verdict) {
    assertThat(refusal(NODES + "  - {fence: manual, " + keys + "}")).contains(verdict);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          prefer: n3                    | only: n1              | there is no node n3
          prefer: w                     | only: n1              | w is a witness
          prefer: n1, only: rack=a      | only: n1              | only rules out n1
          only: rack=b                  | only: n1              | did you mean rack=a?
          only: w                       | only: n1              | no node that can own resources
          with: b, only: n2             | only: n1              | leave them no node
          with: [b, c]                  | only: n1              | follows one other
          with: b                       | after: a              | cycle, so remove one of them: a -> b -> a
          after: a                      | only: n1              | a -> a
          with: b                       | apart-from: a         | keeps it together with a
          with: c, apart-from: b        | with: c               | keeps it together with b
          only: n1, apart-from: b       | only: n1              | both run only on n1
          apart-from: a                 | only: n1              | apart from itself
          only: n1, load: 5             | only: n1              | capacity for a load of 5
          with: b, load: 2              | only: n1, load: 3     | capacity for a load of 5
          with: b, after: b, load: 9    | apart-from: c         | accepted
          """)
  void impossiblePlacementIsRefused(String a, String b, String verdict) {
    String resources = "resources: {a: {%s, P}, b: {%s, P}, c: {P}}".formatted(a, b);
    assertThat(
            refusal(
                NODES.replaceFirst("manual}", "manual, capacity: 4}")
                    + resources.replace("P", "parts: [{process: x}]")))
        .contains(verdict);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          policy: {failure-timeout: 500ms}                                   | accepted
          policy: {failure-timeout: 100ms}                                   | at least 320ms
          policy: {failure-timeout: 0s}                                      | cannot be zero
          policy: {failure-timeout: 400d}                                    | limit of 365d
          policy: {startup-timeout: 0}                                       | accepted
          policy: {startup-timeout: 1s}                                      | at least 3s
          policy: {heartbeat-interval: 1s}                                   | at most 375ms
          policy: {quorum-timeout: 1s}                                       | an ordinary election
          policy: {isolation-timeout: 5s}                                    | longer than 7s
          fence-devices: {d: {type: watchdog, lease: 5s}}                    | d.lease: 5s is too short
          fence-devices: {d: {type: watchdog, reset-after: 2s}}              | at least 3s
          fence-devices: {d: {type: watchdog, reset-after: 9500ms}}          | whole seconds
          fence-devices: {d: {type: watchdog, margin: 1ms}}                  | confirmed before
          fence-devices: {d: {type: watchdog}}~policy: {on-quorum-loss: freeze} | c.yaml:7: policy.on-quorum-loss
          fence-devices: {d: {type: ipmi, host: h, password-file: f, cipher: 0}} | no authentication
          fence-devices: {d: {type: ipmi, host: 'h:623', password-file: f}}  | its own key, port
          fence-devices: {d: {type: ipmi, host: h, password-file: f, target-address: 0x20}} | the BMC itself
          fence-devices: {d: {type: ipmi, host: h, password-file: f, target-address: 0x83}} | an even number
          fence-devices: {d: {type: ipmi, host: h, password-file: f, target-channel: 7}} | its own machine
          fence-devices: {d: {type: ipmi, host: h, password-file: f, transit-address: 0x82}} | d.target-address: this is missing
          fence-devices: {d: {type: ipmi, host: h, password-file: f, target-address: 2, target-channel: 16}} | from 0 to 15
          fence-devices: {d: {type: ipmi, host: h, password-file: f, privilege: user}} | operator
          fence-devices: {d: {type: ipmi, host: h}}                          | d.password-file: this is missing
          fence-devices: {d: {type: agent, agent: a, params: {x: "a\\nb"}}}  | line break
          fence-devices: {d: {type: agent, agent: a, params: {action: on}}}  | sends the action itself
          fence-devices: {d: {type: scsi, devices: a, node-devices: {n1: [a, b]}}} | one path for each
          fence-devices: {d: {type: scsi, devices: a, reset: none, reservations: no}} | does nothing
          resources: {a: {}}                                                 | at least one part
          resources: {a: {parts: [{ocf: Filesystem}]}}                       | a.parts.1.ocf: write PROVIDER:TYPE
          resources: {a: {parts: [{ocf: '../x:y'}]}}                         | write PROVIDER:TYPE
          resources: {a: {parts: [{process: []}]}}                           | this is missing
          resources: {a: {parts: [{process: ["a\\0"]}]}}                     | NUL
          resources: {a: {parts: [{process: x, stop-signal: STOP}]}}         | not one of TERM
          resources: {a: {parts: [{process: x, grace-period: 2m}]}}          | make stop-timeout longer
          resources: {a: {parts: [{process: x, health: {tcp: h}}]}}          | the port is missing
          resources: {a: {parts: [{process: x, health: {}}]}}                | exactly one of
          resources: {a: {parts: [{systemd: x}, {systemd: x.service}]}}      | a unit has one owner
          files: {a: {directory: /etc/x}, b: {directory: /etc/x/y/}}         | overlaps
          files: {a: {directory: ./data}}                                    | belongs to gaveld
          files: {a: {directory: /}}                                         | of the set's own
          files: {a: {directory: x, resource: web}}                          | there is no resource web
          serial-lines: {a: {ends: {n1: /dev/ttyS0}}}                        | joins two nodes
          sinks: {a: {type: webhook, url: 'ftp://h'}}                        | not a URL
          sinks: {a: {type: snmp, host: h, auth-protocol: sha}}              | needs a user
          pulses: {a: {type: udp}}                                           | pulses.a.to: this is missing
          http: {tls: true, key-file: k}                                     | both certificate-file and key-file
          """)
  void unsafeAndSenselessSettingsAreRefused(String lines, String verdict) {
    assertThat(refusal(NODES + lines.replace('~', '\n'))).contains(verdict);
  }

  @Test
  void aClusterNeedsAMember() {
    assertThat(refusal("name: a\nnodes: [{name: w, address: h, role: witness}]"))
        .contains("at least one node with the role member");
  }

  @Test
  void theStatedLimitsAreExact() {
    assertThat(ConfigRules.problems(nodes(Limits.NODES, Limits.VOTING_NODES))).isEmpty();
    assertThat(onlyProblem(nodes(Limits.NODES + 1, 1))).contains("limit of 256");
    assertThat(onlyProblem(nodes(20, Limits.VOTING_NODES + 1))).contains("role: worker");
    assertThat(ConfigRules.problems(resources(Limits.RESOURCES, (r, i) -> r.addPrefer("n0"))))
        .isEmpty();
    assertThat(onlyProblem(resources(Limits.RESOURCES + 1, (r, i) -> {})))
        .contains("limit of 10000");
  }

  @Test
  void theLongestChainAndCycleAreRefusedWithoutRecursion() {
    int count = Limits.RESOURCES;
    assertThat(onlyProblem(resources(count, (r, i) -> r.addWith("r" + (i + 1) % count))))
        .contains("cycle");
    assertThat(
            onlyProblem(
                resources(
                    count,
                    (r, i) -> {
                      if (i > 0) {
                        r.addAfter("r" + (i - 1));
                      }
                    })))
        .contains("one chain");
  }

  @Test
  void theNumberOfProblemsIsBounded() {
    assertThat(ConfigRules.problems(resources(1000, (r, i) -> r.addAfter("x" + i)))).hasSize(50);
  }

  @Test
  void valuesThatOnlyTheApiCanSendAreRefused() throws Exception {
    ClusterConfig valid = read(NODES);
    UnknownFieldSet newer =
        UnknownFieldSet.newBuilder()
            .addField(99, UnknownFieldSet.Field.newBuilder().addVarint(1).build())
            .build();
    Duration.Builder huge = Duration.newBuilder().setSeconds(Long.MAX_VALUE);

    assertThat(onlyProblem(valid.toBuilder().setUnknownFields(newer).build())).contains("upgrade");
    assertThat(
            onlyProblem(
                valid.toBuilder().setPolicy(Policy.newBuilder().setOnQuorumLossValue(9)).build()))
        .contains("upgrade");
    assertThat(
            onlyProblem(
                valid.toBuilder().setPolicy(Policy.newBuilder().setFailureTimeout(huge)).build()))
        .contains("longer than the limit");
  }

  private static String onlyProblem(ClusterConfig config) {
    return assertThat(ConfigRules.problems(config)).map(Problem::toString).singleElement().actual();
  }

  private static ClusterConfig nodes(int count, int voting) {
    ClusterConfig.Builder config = ClusterConfig.newBuilder().setName("big");
    for (int i = 0; i < count; i++) {
      config
          .addNodesBuilder()
          .setName("n" + i)
          .setAddress("host" + i)
          .setManualFence(true)
          .setRole(i < voting ? NodeRole.NODE_ROLE_MEMBER : NodeRole.NODE_ROLE_WORKER);
    }
    return config.build();
  }

  private static ClusterConfig resources(int count, ObjIntConsumer<ResourceConfig.Builder> rules) {
    ClusterConfig.Builder config = nodes(Limits.NODES, 3).toBuilder();
    for (int i = 0; i < count; i++) {
      ResourceConfig.Builder resource = config.addResourcesBuilder().setName("r" + i);
      resource.addPartsBuilder().getProcessBuilder().addCommand("x");
      rules.accept(resource, i);
    }
    return config.build();
  }
}
