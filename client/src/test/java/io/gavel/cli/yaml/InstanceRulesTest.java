package io.gavel.cli.yaml;

import static io.gavel.cli.yaml.SampleConfigs.NODES;
import static io.gavel.cli.yaml.SampleConfigs.read;
import static io.gavel.cli.yaml.SampleConfigs.refusal;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Limits;
import io.gavel.v1.ClusterConfig;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class InstanceRulesTest {
  private static final String OTHERS =
      NODES
          + """
          resources:
            one: {parts: [{ocf: a:B}]}
            many: {instances: all, parts: [{lsb: nginx}]}
            db: {promote: true, parts: [{ocf: a:B}]}
            lone: {promote: true, instances: 1, parts: [{ocf: a:B}]}
          """;

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          instances: 2, prefer-highest: speed, one-at-a-time: true | accepted
          instances: 0                             | x.instances: write all, or a number from 1
          instances: 257                           | write all, or a number from 1 to 256
          instances: 99999999999                   | write all, or a number
          instances: every                         | write all, or a number
          one-at-a-time: true                      | for a resource with instances
          notify: false                            | for a resource with instances
          require-to-promote: {a: set}             | nothing is promoted here
          promote: true, require-to-promote: {a: unset} | accepted
          instances: all, prefer-with: one         | no node to choose
          instances: all, migrate: true            | instances do not migrate
          migrate: true                            | accepted
          with: db, after: db, stays-for-demote: true, require: {uplink: "> 0"} | accepted
          after: db, stays-for-demote: true        | needs with to mean the promoted instance
          with: one, stays-for-demote: true        | needs with to mean the promoted instance
          with: db, follows: any, stays-for-demote: true | needs with to mean the promoted
          with: many, follows: any                 | names a resource that has promote
          with: db, follows: unpromoted, apart-from: db | accepted
          with: db, apart-from: db                 | keeps it together with db
          with: lone, follows: unpromoted          | lone has one instance
          instances: all, with: one                | one runs on one node
          instances: all, with: db                 | add follows: any
          instances: all, with: db, follows: any, after: one | accepted
          promote: true, with: many                | accepted
          apart-from: many                         | many has instances and no owner
          instances: 2, apart-from: one            | x has instances and no owner
          promote: true, apart-from: db            | accepted
          after: one, restart-with: one            | accepted
          restart-with: one                        | one is not in after
          prefer-after: x                          | prefer-after rules form a cycle
          prefer-after: onr                        | did you mean one?
          prefer-with: x                           | cannot name itself
          prefer-with: one, apart-from: one        | says the opposite about one
          prefer-apart-from: one, with: one        | says the opposite about one
          on-failure: move, max-restarts: 1        | only for on-failure: restart
          require: {a: "> many"}                   | x.require.a: > compares numbers
          require: {a: ">"}                        | give a value
          require: {a: "=> 1"}                     | no attribute can be "> 1"
          require: {a: gt 0}                       | write set, unset, or one of
          require: {a b: set}                      | an attribute's name has
          prefer-highest: a/b                      | an attribute's name has
          promotable: true                         | write promote: true
          clone_max: 2                             | write instances: NUMBER
          promoted-max: 2                          | does not support several promoted instances
          globally-unique: true                    | does not support instances with identities
          bundle: web                              | does not support bundles
          ticket: site                             | does not support tickets
          date-spec: {hours: 9}                    | does not support date rules
          """)
  void keysOfAResource(String keys, String verdict) {
    assertThat(refusal(OTHERS + "  x: {parts: [{ocf: a:B}], " + keys + "}\n")).contains(verdict);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          promote: true | process: p, roles: {promote: a, demote: [b, c], is-promoted: d} | accepted
          promote: true | systemd: u                           | this part needs roles
          promote: true | lsb: s, roles: {promote: a, demote: b} | is-promoted: this is missing
          promote: true | lsb: s, roles: {promote: a b}        | no shell splits a command
          promote: true | lsb: s, roles: {promote: [a, --password=b]} | --password is a secret
          promote: true | ocf: a:B, roles: {promote: a}        | an OCF agent promotes by itself
          promote: true | ocf: a:C, instance-name: db          | keeps its score in master-db too
          instances: 2  | process: p, roles: {promote: a}      | nothing is promoted here
          instances: 2  | ocf: a:B, promote-timeout: 1s        | nothing is promoted here
          instances: 2, notify: true | process: p              | only OCF agents are notified
          load: 1       | ocf: a:B, migrate-timeout: 1s        | does not migrate
          migrate: true | process: p                           | exactly one OCF part
          migrate: true | ocf: a:B}, {ocf: a:C                 | exactly one OCF part
          load: 1       | ocf: a:B, deep-monitor: {level: 20}  | accepted
          load: 1       | lsb: s, deep-monitor: {}             | only an OCF agent has a deeper
          load: 1       | lsb: /opt/app/init                   | accepted
          load: 1       | lsb: ../s                            | give a name in /etc/init.d
          load: 1       | lsb: /etc/init.d/nginx               | a part of many already
          """)
  void keysOfAPart(String resource, String part, String verdict) {
    assertThat(refusal(OTHERS + "  x: {" + resource + ", parts: [{" + part + "}]}\n"))
        .contains(verdict);
  }

  @Test
  void followersOfAnyInstanceNeedNotShareANode() {
    String followers =
        """
          a: {with: %1$s, only: n1, parts: [{ocf: a:B}]}
          b: {with: %1$s, only: n2, parts: [{ocf: a:B}]}
        """;
    assertThat(refusal(OTHERS + followers.formatted("many"))).isEqualTo("accepted");
    assertThat(refusal(OTHERS + followers.formatted("db"))).contains("leave them no node");
  }

  @Test
  void everyInstanceMustFit() {
    String small = OTHERS.replace("labels: {rack: a}", "capacity: 2");
    String heavy = "  x: {instances: %s, load: 3, parts: [{ocf: a:B}]}\n";
    assertThat(refusal(small + heavy.formatted("all"))).contains("only 1 of its 2 instances fit");
    assertThat(refusal(small + heavy.formatted("1"))).isEqualTo("accepted");
  }

  @Test
  void instancesAreBounded() {
    StringBuilder yaml = new StringBuilder(NODES + "resources:\n");
    for (int i = 0; i <= Limits.INSTANCES / 2; i++) {
      yaml.append("  r").append(i).append(": {instances: all, parts: [{process: p}]}\n");
    }
    assertThat(refusal(yaml.toString())).contains("10002 instances are more than the limit");
  }

  @Test
  void filesFollowOnlyAnOwner() {
    String files = "files: {conf: {directory: /srv/conf, resource: %s}}\n";
    assertThat(refusal(OTHERS + files.formatted("many"))).contains("no owner to be the source");
    assertThat(refusal(OTHERS + files.formatted("db"))).isEqualTo("accepted");
  }

  @Test
  void anExportIsAsShortAsTheFile() throws Exception {
    ClusterConfig config = read(OTHERS);
    String written = ConfigWriter.write(config);
    assertThat(written).contains("instances: 1\n", "instances: all\n", "- lsb: nginx\n");
    assertThat(read(written)).isEqualTo(config);
    assertThat(ConfigDiff.between(config, read(OTHERS.replace("instances: 1", "instances: 2"))))
        .contains("-   instances: 1", "+   instances: 2");
  }
}
