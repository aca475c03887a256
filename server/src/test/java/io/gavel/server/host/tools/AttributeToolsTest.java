package io.gavel.server.host.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.StoredAttribute;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The calls are spelt as stock agents spell them. */
class AttributeToolsTest extends ToolsFixture {
  @Test
  void eachToolHasItsOwnDefaultLifetime() throws IOException {
    ok("crm_master -v 1; crm_attribute --promotion -v -INFINITY");
    ok(
        "crm_attribute -n site -v a; crm_attribute -N n2 -n site -v b; crm_attribute -l reboot -n site -v c");

    assertThat(ok("crm_master --lifetime forever --quiet --get-value")).isEqualTo("1\n");
    assertThat(ok("crm_master -l reboot -G"))
        .isEqualTo("scope=status  name=master-db value=-INFINITY\n");
    assertThat(ok("crm_attribute --type crm_config --name site -s any --query"))
        .isEqualTo("scope=crm_config  name=site value=a\n");
    assertThat(ok("crm_attribute -l forever --node=N2 -n site"))
        .isEqualTo("scope=nodes  name=site value=b\n");
    assertThat(ok("attrd_updater -n site -Q")).isEqualTo("name=\"site\" host=\"n1\" value=\"c\"\n");
    assertThat(log.committed().attributes().byKey().values())
        .extracting(StoredAttribute::getWriter)
        .containsOnly("db");
  }

  @Test
  void whatIsNotSetIsToldAsEachToolTellsIt() throws IOException {
    assertThat(fails(105, "crm_attribute -l reboot -n x -G -q")).isEmpty();
    assertThat(ok("crm_attribute -n x -Gq --default 7")).isEqualTo("7\n");
    assertThat(ok("attrd_updater --name x --query --node n3"))
        .isEqualTo("name=\"x\" host=\"n3\" value=\"\"\n");
    assertThat(fails(105, "crm_attribute -N n9 -n x -v 1")).contains("no node named n9");
    ok(
        "crm_attribute -p -D && attrd_updater -n x -D && attrd_updater -n x --update-delay --delay 0");
    assertThat(log.proposals).hasValue(0);

    ok("crm_attribute --lifetime=reboot --name=x --update=");
    assertThat(ok("crm_attribute -l reboot -n x -q")).isEqualTo("\n");
  }

  @Test
  void aPrivateAttributeShowsOnlyInAttrdUpdater() throws IOException {
    ok("attrd_updater --private --lifetime reboot --name lsn --update 0/3000060");

    assertThat(ok("attrd_updater -n lsn -QA").lines())
        .hasSize(3)
        .first()
        .asString()
        .contains("0/3000060");
    assertThat(committed("n1", "lsn")).isEmpty();
    fails(105, "crm_attribute -l reboot -n lsn");
    assertThat(ok("cibadmin -Q")).doesNotContain("lsn");
  }

  @Test
  void dampeningDelaysOnlyWhatPlacementSees() throws IOException {
    ok("attrd_updater -n pingd -B 1000 -d 5 -VV && attrd_updater -d 5s -S status -n pingd -v 0");

    assertThat(ok("attrd_updater -n pingd -Q")).contains("value=\"0\"");
    assertThat(log.committed().attributes().settled("n1", "pingd")).contains("1000");
    ok("attrd_updater -n pingd --update-delay --delay 0");
    assertThat(log.committed().attributes().settled("n1", "pingd")).contains("0");
    assertThat(fails(64, "attrd_updater -n pingd -v 1 -d soon")).contains("--delay soon");
    assertThat(fails(1, "attrd_updater -n pingd -v 1 -d 2h")).contains("from 0 to 1h");
  }

  @Test
  void aWriteThatChangesNothingCommitsNothing() throws IOException {
    String monitor =
        "crm_master -v 5 && attrd_updater -n up -v 1 -d 5s && attrd_updater -p -n p -U 'normal (master)'"
            + " && crm_resource -r db -z -p cpu -v 2 && crm_attribute -t nodes --node n1 -z -n cpu -v 4";
    ok(monitor);
    assertThat(log.proposals).hasValue(5);

    ok(monitor);

    assertThat(log.proposals).hasValue(5);
    assertThat(ok("crm_resource -Q -r db -z -g cpu; crm_attribute --quiet -t nodes -z -n cpu"))
        .isEqualTo("2\n4\n");
    ok("crm_resource --resource=db --utilization --delete-parameter=cpu");
    fails(105, "crm_resource -Q -r db -z -g cpu");
  }

  @Test
  void valuesThatStockAgentsWriteAreTaken() throws IOException {
    for (String value : List.of("1#83886080", "STREAMING|SYNC", "normal (master)", "-INFINITY")) {
      assertThat(ok("attrd_updater -n x -v '" + value + "'; attrd_updater -n x -Q"))
          .contains(value);
    }
  }

  @Test
  void textThatAShellCouldRunIsRefused() throws IOException {
    for (String value : List.of("$(id)", "`id`", "a\"b", "a;b", "a\nb", "a\\", "a&b", "a>b", "é")) {
      assertThat(fails(1, "attrd_updater -n x -v '" + value + "'")).contains("may hold only");
    }
    assertThat(fails(1, "attrd_updater -n '$(id)' -Q")).contains("name has");
    assertThat(fails(1, "crm_attribute -n x -v " + "1".repeat(1025))).contains("at most 1024");
    assertThat(fails(64, "crm_attribute -n x -v " + "1".repeat(100_000))).contains("at most 65536");
    assertThat(log.proposals).hasValue(0);
  }

  @Test
  void anOptionThatAToolLacksIsNamed() throws IOException {
    for (String tool : ToolFolder.TOOLS) {
      assertThat(fails(64, tool + " --frobnicate=1"))
          .contains(tool + ": ", "no option --frobnicate\n");
    }
    assertThat(fails(64, "crm_mon -1Xd")).contains("no option -d");
    assertThat(fails(64, "cibadmin -C")).contains("no option -C");
    assertThat(fails(64, "crm_attribute -n x -v")).contains("-v needs a value");
    assertThat(fails(64, "crm_attribute -n x --query=1")).contains("--query takes no value");
    assertThat(fails(64, "crm_attribute -n x -v a b")).contains("\"b\" belongs to no option");
    assertThat(fails(64, "crm_attribute -n x -t tickets")).contains("--type", "tickets");
    assertThat(fails(64, "crm_resource -r db --meta -p target-role -v Stopped"))
        .contains("--set-parameter");
    assertThat(fails(64, OUTSIDE, "crm_master -v 1")).contains("OCF_RESOURCE_INSTANCE");
  }

  @Test
  void cibadminSelectsAttributesAndNothingElse() throws IOException {
    ok("crm_attribute -l reboot -n drbd-r0 -v 5 && crm_attribute -l reboot -N n2 -n drbd-r0 -v 6");
    ok("crm_attribute -l forever -n drbd-r0 -v 7 && attrd_updater -n other -v 8");

    assertThat(
            ok("cibadmin -Q --xpath \"//node_state[@crmd='online']//nvpair[@name='drbd-r0']\"")
                .lines())
        .containsExactly(
            "<nvpair id=\"status-n1-drbd-r0\" name=\"drbd-r0\" value=\"5\"/>",
            "<nvpair id=\"status-n2-drbd-r0\" name=\"drbd-r0\" value=\"6\"/>");
    assertThat(
            ok("cibadmin -Q --xpath \"/cib/status/node_state[@id='$(crm_node -i)']/transient_attributes"
                    + "/instance_attributes/nvpair[starts-with(@name,'drbd-')]\"")
                .lines())
        .hasSize(1);
    fails(105, "cibadmin -Q --xpath \"//nvpair[@name='none']\"");
    assertThat(fails(64, "cibadmin -Q --xpath //rsc_location")).contains("only the nvpair");
    assertThat(fails(64, "cibadmin -Q --xpath //primitive//nvpair")).contains("only the nvpair");
    assertThat(fails(64, "cibadmin -Q --xpath '//nvpair['")).contains("not an XPath");
  }
}
