package io.gavel.server.log.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Fence;
import io.gavel.internal.GrantKind;
import io.gavel.internal.Header;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Plan;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Attribute;
import io.gavel.v1.Event;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.ResourceConfig;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class SurvivingStateTest {
  private static final Instant NOW = Instant.parse("2026-01-01T00:00:00Z");

  private final Snapshot.Builder before =
      Snapshot.newBuilder()
          .setHeader(Header.newBuilder().setConfigRevision(1).setLastToken(7).setManager("lost"));

  SurvivingStateTest() {
    for (String name : Set.of("self", "lost")) {
      before.getSettingsBuilder().addNodes(NodeConfig.newBuilder().setName(name));
      before.addMembers(
          Member.newBuilder().setName(name).setReplicaId(name + "~1").setPhase(Phase.PHASE_ONLINE));
    }
  }

  @Test
  void aLostNodesResourceIsUnownedAndNoLongerPrefersIt() {
    owned("db", "lost").getConfigBuilder().addPrefer("lost").addPrefer("self");

    Resource db = surviving(NOW).resources().get("db");

    assertThat(db.getOwner()).isEmpty();
    assertThat(db.getFailedNode()).isEqualTo("lost");
    assertThat(db.getConfig().getPreferList()).containsExactly("self");
  }

  @Test
  void aLostNodesInstanceEndsAsAfterAFenceAndTheOthersAreToHearOfIt() {
    promotedOn("lost").setPlan(Plan.newBuilder().setSerial(3).addDemote("lost").addStop("lost"));

    Resource db = surviving(NOW).resources().get("db");

    assertThat(db.getOwner()).isEmpty();
    assertThat(db.getSharesMap()).containsOnlyKeys("self");
    assertThat(db.hasPlan()).isFalse();
    assertThat(db.getDepartedList()).containsExactly("lost");
    assertThat(db.getDepartedOwner()).isEqualTo("lost");
    assertThat(Elections.awaited(db)).contains("self");
  }

  @Test
  void aSurvivorKeepsItsPromotionAndSwitchesOverToNoLostNode() {
    promotedOn("self").setSwitchTo("lost").addCrashed("lost");

    Resource db = surviving(NOW).resources().get("db");

    assertThat(Grants.isPromotion(db)).isTrue();
    assertThat(db.getOwner()).isEqualTo("self");
    assertThat(db.getSwitchTo()).isEmpty();
    assertThat(db.getCrashedList()).isEmpty();
  }

  @Test
  void aRemovedResourceStaysUntilASurvivorHasStoppedItsInstance() {
    promotedOn("lost").setRemoved(true);

    assertThat(surviving(NOW).resources().get("db").getSharesMap()).containsOnlyKeys("self");
  }

  @Test
  void onlyTheLostNodesAttributesGo() {
    for (String node : List.of("", "self", "lost")) {
      before
          .addAttributesBuilder()
          .getAttributeBuilder()
          .setNode(node)
          .setName("a")
          .setPermanent(true);
    }

    assertThat(surviving(NOW).attributes().all())
        .map(Attribute::getNode)
        .containsExactly("", "self");
  }

  @Test
  void aRemovedResourceGoesWithItsLostOwner() {
    owned("db", "lost").setRemoved(true);
    assertThat(surviving(NOW).resources()).isEmpty();
  }

  @Test
  void aSurvivorKeepsItsResourceUnderATokenAboveAnyThatItMissed() {
    owned("db", "self");

    ReplicatedState after = surviving(NOW);

    assertThat(after.resources().get("db").getOwner()).isEqualTo("self");
    assertThat(after.resources().get("db").getToken())
        .isGreaterThan(1_000_000_000)
        .isEqualTo(after.header().getLastToken());
  }

  @Test
  void tokensRiseWithAClockThatIsWrongAndPastAnEarlierRecovery() {
    assertThat(surviving(Instant.EPOCH).header().getLastToken()).isGreaterThan(1_000_000_000);
    assertThat(surviving(NOW.plusSeconds(60)).header().getLastToken())
        .isGreaterThan(surviving(NOW).header().getLastToken() + 1_000_000);
  }

  @Test
  void revisionsThatOnlyTheLostNodesSawAreNotUsedAgain() {
    before.addEvents(Event.newBuilder().setRevision(1).setText("formed"));

    ReplicatedState after = surviving(NOW);

    assertThat(after.events().reaches(1000)).isFalse();
    assertThat(after.header().getConfigRevision()).isGreaterThan(1000);
    assertThat(after.events().latest(2).get(0).getText()).isEqualTo("formed");
    assertThat(after.events().latest(2).get(0).getRevision() + 1)
        .isEqualTo(after.events().revision());
  }

  @Test
  void aSurvivorThatWasBeingFencedCanBeAdmitted() {
    before
        .getMembersBuilderList()
        .forEach(
            m -> m.setPhase(Phase.PHASE_FENCING).setFence(Fence.newBuilder().setInFlight(true)));
    assertThat(surviving(NOW).members().get("self").getFence().getInFlight()).isFalse();
  }

  @Test
  void aWorkerThatIsRecoveredFromBecomesAMember() {
    before
        .getSettingsBuilder()
        .getNodesBuilderList()
        .forEach(node -> node.setRole(NodeRole.NODE_ROLE_WORKER));
    assertThat(surviving(NOW).index().worker("self")).isFalse();
  }

  private Resource.Builder owned(String name, String owner) {
    return before
        .addResourcesBuilder()
        .setConfig(ResourceConfig.newBuilder().setName(name))
        .setOwner(owner)
        .setToken(7)
        .setProgress(Progress.PROGRESS_RUNNING);
  }

  private ReplicatedState surviving(Instant now) {
    ReplicatedState state = ReplicatedState.fromSnapshot(before.build());
    return ReplicatedState.fromSnapshot(SurvivingState.of(state, "self", Set.of("lost"), now));
  }

  private Resource.Builder promotedOn(String owner) {
    Resource instance =
        Resource.newBuilder()
            .setKind(GrantKind.GRANT_KIND_INSTANCE)
            .setProgress(Progress.PROGRESS_RUNNING)
            .build();
    Resource.Builder db =
        owned("db", owner)
            .setKind(GrantKind.GRANT_KIND_PROMOTION)
            .putShares("self", instance)
            .putShares("lost", instance);
    db.getConfigBuilder().setPromote(true).addPartsBuilder().getOcfBuilder().setAgent("a:b");
    return db;
  }
}
