package io.gavel.server.host.tools;

import static io.gavel.server.host.resource.TestPartRunner.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.StoredAttribute;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.v1.Attribute;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class ToolFaultsTest extends ToolsFixture {
  @Test
  void aWriteIsAppliedHereBeforeItReturnsThoughTheReplicaLagsAndRepliesAreLost()
      throws IOException {
    log.lagging = true;
    log.lostReplies.set(2);

    ok("crm_master -v 7");

    assertThat(log.state().attributes().latest("n1", "master-db")).contains("7");
  }

  @Test
  void aWriteWaitsOutAnElection() throws IOException {
    log.quorate = false;
    Process write = begin("monitor", "crm_master -v 7");
    assertThat(ok("crm_node -q; crm_node -p")).isEqualTo("1\nn1 n2 n3 \n");
    assertThat(write.isAlive()).isTrue();

    log.quorate = true;

    assertThat(finish(write).status()).isZero();
    assertThat(committed("n1", "master-db")).contains("7");
  }

  @Test
  void withoutQuorumAStopReadsItsOwnWritesAndOnlyThoseAboutItsNodeAreCommittedLater()
      throws IOException {
    ok("crm_master -v 1001 && crm_master -N n2 -v 1000");
    log.cutOff(false);

    ok("demote", "crm_master -v 5 && crm_master -N n2 -v -1000 && crm_attribute -n primary -v n1");

    assertThat(ok("stop", "crm_master -q; crm_master -q -N n2; crm_attribute -q -n primary"))
        .isEqualTo("5\n-1000\nn1\n");
    assertThat(ok("crm_node -q; crm_node -p")).isEqualTo("0\nn1 \n");
    log.rejoin();
    eventually(() -> committed("n1", "master-db").equals(Optional.of("5")));
    assertThat(ok("crm_master -q -N n2")).isEqualTo("1000\n");
    assertThat(committed("", "primary")).isEmpty();
  }

  @Test
  void aHeldWriteDoesNotOverruleWhatTheMajorityWroteMeanwhile() throws IOException {
    ok("crm_attribute -l forever -n data -v SYNC");
    log.cutOff(false);
    ok("crm_attribute -l forever -n data -v LATEST");
    log.set("name: 'data' node: 'n1' permanent: true value: 'DISCONNECT'");

    log.rejoin();

    assertThat(ok("attrd_updater -n next -v 1; crm_attribute -l forever -n data -q"))
        .isEqualTo("DISCONNECT\n");
  }

  @Test
  void withoutQuorumOnlyAPartsWriteAboutItsOwnNodeSucceedsInAMonitor() throws IOException {
    log.cutOff(true);

    ok("attrd_updater -n up -v 1");
    assertThat(fails(102, "crm_attribute -N n2 -n data -v DISCONNECT")).contains("no quorum");
    assertThat(fails(102, OUTSIDE, "attrd_updater -n up -v 2")).contains("no quorum");
    assertThat(fails(102, "stop", "crm_resource -B -r db")).contains("no quorum");
  }

  @Test
  void aCallerFromOutsideNeverSucceedsOnOldNews() throws IOException {
    ok(OUTSIDE, "crm_attribute -N n2 -n outdated -v 1");
    log.lagging = true;
    log.set("name: 'outdated' node: 'n2' permanent: true value: '0'");

    ok(OUTSIDE, "crm_attribute -N n2 -n outdated -v 1");

    assertThat(committed("n2", "outdated")).contains("1");
    assertThat(log.committed().attributes().byKey().values())
        .extracting(StoredAttribute::getWriter)
        .containsExactly("crm_attribute");
    log.cutOff(false);
    fails(102, OUTSIDE, "crm_attribute -N n2 -n outdated -v 1");
  }

  @Test
  void aStopFinishesThoughTheManagerAnswersNothing() throws IOException {
    losePatience();
    log.silent = true;

    assertThat(fails(102, "crm_master -v 1")).contains("not confirmed");
    assertThat(ok("stop", "crm_master -v 2 && crm_master -v 3 && crm_master -q")).isEqualTo("3\n");

    log.silent = false;
    eventually(() -> committed("n1", "master-db").equals(Optional.of("3")));
  }

  @Test
  void aProbesWriteOutlastsTheAdmissionThatEndsTransientAttributes() throws IOException {
    ok("crm_attribute -p -v 10");
    log.local = LocalView.STARTING;

    ok("probe", "crm_attribute -p -v 10");
    log.change(
        state ->
            state.operator(
                "set_attribute { delete: true attribute { name: 'master-db' node: 'n1' } }"));
    log.rejoin();

    eventually(() -> committed("n1", "master-db").equals(Optional.of("10")));
  }

  @Test
  void aNodeThatIsOfflineKeepsOnlyPermanentAttributes() throws IOException {
    log.lagging = true;
    log.change(state -> state.beginFence("n3") + state.endFence("n3", true));

    ok("crm_attribute -N n3 -l reboot -n a -v 1 && crm_attribute -N n3 -l reboot -n b -v 1");
    ok("crm_attribute -N n3 -l forever -n c -v 1");

    assertThat(log.committed().attributes().all())
        .extracting(Attribute::getName)
        .containsExactly("c");
  }

  @Test
  void nothingIsCommittedWhileANodeRunsAnOlderRelease() throws IOException {
    log.admit("n3", 1);

    ok("attrd_updater -n up -v 1");
    assertThat(fails(1, "crm_attribute -n site -v a")).contains("n3", "finish the upgrade");
    assertThat(fails(1, "crm_resource --fail -r db")).contains("finish the upgrade");
    assertThat(log.proposals).hasValue(0);

    log.admit("n3", 2);
    eventually(() -> committed("n1", "up").isPresent());
  }

  @Test
  void aCallOutlivesARestartOfTheDaemonAndReadsNoOldState() throws IOException {
    server.close();
    log.lagging = true;
    log.local = LocalView.STARTING;
    log.set("name: 'site' permanent: true value: 'a'");
    Process read = begin("start", "crm_attribute -n site -q");

    startServer(new ToolLedger.Patience(Duration.ofSeconds(25), Duration.ofSeconds(25)));

    assertThat(finish(read).output()).isEqualTo("a\n");
  }

  @Test
  void aFloodOfWritesIsSlowedAndNoneIsLost() throws Exception {
    ToolLedger ledger = new ToolLedger(log, ToolLedger.Patience.DEFAULT);
    ToolCall call = new ToolCall("attrd_updater", Map.of("GAVEL_OPERATION", "monitor"), List.of());
    int writes = ToolCommits.PER_SECOND * 3 / 2;
    long began = System.nanoTime();

    for (int i = 0; i < writes; i++) {
      ledger.write(call, Attribute.newBuilder().setNode("n1").setName("a" + i).build(), false);
    }

    double seconds = (System.nanoTime() - began) / 1e9;
    assertThat(log.committed().attributes().all()).hasSize(writes);
    assertThat((double) writes).isLessThanOrEqualTo(ToolCommits.PER_SECOND * (1 + seconds) + 1);
  }

  @Test
  void theFolderIsPrivateAndALinkFromElsewhereWorks() throws IOException {
    Path folder = ToolFolder.of(dir);
    Files.createSymbolicLink(dir.resolve("crm_node"), folder.resolve("crm_node"));

    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(folder)))
        .isEqualTo("rwx------");
    assertThat(ok(OUTSIDE, "\"" + dir.resolve("crm_node") + "\" -n")).isEqualTo("n1\n");
  }
}
