package io.gavel.fencing.scsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;
import static org.awaitility.Awaitility.await;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.DeviceStep;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.scsi.OwnKey.Standing;
import java.nio.file.Path;
import java.time.Duration;
import java.util.UUID;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Nodes a, b and c share two disks. Node c has two paths, c1 and c2. */
class ScsiFenceTest {
  private static final Duration LONG = Duration.ofSeconds(60);
  private static final ResetSeries ONE_RESET =
      new ResetSeries(ResetSeries.Scope.DEVICE, 1, Duration.ZERO);

  private final ModelStorage storage = new ModelStorage();
  private final ScsiInitiator initiator = new ScsiInitiator(storage);
  private final ModelStorage.Unit first = storage.unit("d1");
  private final ModelStorage.Unit second = storage.unit("d2");

  @BeforeEach
  void admitAll() throws FenceException {
    for (String node : new String[] {"a", "b", "c"}) {
      ownKey(node).register(new DeviceAttempt(LONG));
    }
    storage.received.clear();
  }

  @AfterEach
  void endHangs() {
    storage.release.release(100);
  }

  @Test
  void resetsThenTakesTheVictimsKeyAndReservationOnEveryDisk() throws Exception {
    DeviceAttempt attempt = new DeviceAttempt(LONG);

    assertThat(fence("b", "a").fence(attempt)).isEqualTo("key removed");

    for (ModelStorage.Unit unit : new ModelStorage.Unit[] {first, second}) {
      assertThat(unit.mayWrite("a")).isFalse();
      assertThat(unit.keys).containsOnlyKeys("b", "c1", "c2");
      assertThat(unit.holder).isEqualTo("b");
      assertThat(unit.type).isEqualTo(5);
    }
    assertThat(attempt.steps())
        .extracting(DeviceStep::action, DeviceStep::succeeded)
        .containsExactly(tuple("reset", true), tuple("preempt", true), tuple("flush", true));
    assertThat(storage.received).noneMatch(command -> command.contains("REGISTER"));
  }

  @Test
  void removesEveryPathOfAMultipathVictim() throws Exception {
    fence("b", "c").fence(new DeviceAttempt(LONG));

    assertThat(first.keys).containsOnlyKeys("a", "b");
    assertThat(second.keys).containsOnlyKeys("a", "b");
  }

  @Test
  void aFencedNodeCannotStrikeBackUntilItRegistersAgain() throws Exception {
    fence("b", "a").fence(new DeviceAttempt(LONG));

    assertThatThrownBy(() -> fence("a", "b").fence(new DeviceAttempt(LONG)))
        .hasMessageContaining("cannot fence until it is admitted again");
    assertThat(first.keys).containsOnlyKeys("b", "c1", "c2");
    assertThat(ownKey("a").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.GONE);

    ownKey("a").register(new DeviceAttempt(LONG));
    assertThat(ownKey("a").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.COMPLETE);
  }

  @Test
  void aFencerThatLosesTheRaceFails() {
    storage.beforePreempt = () -> first.keys.remove("b");

    assertThatThrownBy(() -> fence("b", "a").fence(new DeviceAttempt(LONG)))
        .hasMessageContaining("d1/b: this node's key");
  }

  @Test
  void aKeyThatAnotherNodeRemovedFirstIsConfirmedByReading() throws Exception {
    storage.beforePreempt = () -> first.keys.keySet().removeIf(path -> path.startsWith("c"));
    assertThat(fence("b", "c").fence(new DeviceAttempt(LONG))).isEqualTo("key removed");

    DeviceAttempt again = new DeviceAttempt(LONG);
    fence("b", "c").fence(again);
    assertThat(again.steps().get(1).evidence()).contains("was gone already");
  }

  @Test
  void anAcknowledgedPreemptIsNotAFence() {
    storage.ignoresPreempt = true;

    assertThatThrownBy(() -> fence("b", "a").fence(new DeviceAttempt(LONG)))
        .hasMessageContaining("is still there");
  }

  @Test
  void oneUnreachableDiskFailsTheFenceButTheOtherIsStillClosed() {
    storage.dead.add("d1/b");

    assertThatThrownBy(() -> fence("b", "a").fence(new DeviceAttempt(LONG)))
        .hasMessageStartingWith("d1/b: READ KEYS: No such device");
    assertThat(second.mayWrite("a")).isFalse();
  }

  @Test
  void reservesADiskThatNobodyHolds() throws Exception {
    first.holder = null;
    assertThat(ownKey("b").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.INCOMPLETE);
    assertThatThrownBy(() -> fence("b", "a").check(new DeviceAttempt(LONG)))
        .hasMessageContaining("nobody is kept out");

    fence("b", "a").fence(new DeviceAttempt(LONG));

    assertThat(first.mayWrite("a")).isFalse();
  }

  @Test
  void leavesAReservationOfAnotherTypeAlone() {
    first.type = 1;

    assertThatThrownBy(() -> fence("b", "a").fence(new DeviceAttempt(LONG)))
        .hasMessageContaining("Gavel needs type 5");
    assertThat(first.holder).isEqualTo("a");
  }

  @Test
  void aResetsResultProvesNothingEitherWay() throws Exception {
    storage.resetsFail = true;
    DeviceAttempt attempt = new DeviceAttempt(LONG);
    fence("b", "a", new ResetSeries(ResetSeries.Scope.BUS, 1, Duration.ZERO), true).fence(attempt);
    assertThat(attempt.steps()).extracting(DeviceStep::succeeded).containsExactly(false, true);

    storage.resetsFail = false;
    first.legacyHolder = "c1";
    ResetSeries target = new ResetSeries(ResetSeries.Scope.TARGET, 1, Duration.ZERO);
    assertThatThrownBy(() -> fence("b", "c", target, false).fence(new DeviceAttempt(LONG)))
        .hasMessageContaining("legacy reservation");
    assertThat(fence("b", "c", ONE_RESET, false).fence(new DeviceAttempt(LONG))).isEqualTo("reset");
  }

  @Test
  void writesThatMayNotHaveEndedFailTheFence() {
    storage.afterPreempt = () -> storage.resetsFail = true;
    DeviceAttempt attempt = new DeviceAttempt(LONG);

    assertThatThrownBy(() -> fence("b", "a").fence(attempt)).hasMessageContaining("reset: ");
    assertThat(attempt.steps())
        .extracting(DeviceStep::succeeded)
        .containsExactly(true, true, false);
    assertThatThrownBy(() -> fence("b", "a").fence(new DeviceAttempt(LONG)))
        .as("a second try, which finds the key gone")
        .hasMessageContaining("set reset: none");
  }

  @Test
  void aKeyThatIsGoneWhileItsPreemptStillWaitsIsNoFence() throws Exception {
    DeviceAttempt attempt = new DeviceAttempt(LONG);
    storage.afterPreempt =
        () -> {
          attempt.cancel();
          storage.release.acquireUninterruptibly();
        };
    assertThatThrownBy(() -> fence("c", "a").fence(attempt)).hasMessageStartingWith("cancelled");
    storage.afterPreempt = () -> {};

    DeviceAttempt second = new DeviceAttempt(LONG);
    FutureTask<String> fence = new FutureTask<>(() -> fence("c", "a").fence(second));
    Thread fencer = new Thread(fence);
    fencer.start();
    await()
        .atMost(LONG)
        .until(
            () ->
                Stream.of(fencer.getStackTrace())
                    .anyMatch(at -> at.getMethodName().equals("outwait")));
    second.cancel();
    assertThatThrownBy(fence::get).hasMessageContaining("has not finished aborting");

    storage.release.release();
    assertThat(fence("c", "a").fence(new DeviceAttempt(LONG))).isEqualTo("key removed");
  }

  @Test
  void aSlowResetIsWaitedFor() throws Exception {
    storage.hanging.add("d1/b");
    DeviceAttempt early = new DeviceAttempt(LONG);
    new Thread(new FutureTask<>(() -> fence("b", "a").fence(early))).start();
    await().atMost(LONG).until(() -> !storage.received.isEmpty());
    early.cancel();
    await().atMost(LONG).until(() -> !initiator.hungOn(Path.of("d1/b")).isEmpty());
    storage.hanging.clear();

    DeviceAttempt second = new DeviceAttempt(LONG);
    FutureTask<String> fence = new FutureTask<>(() -> fence("b", "a").fence(second));
    new Thread(fence).start();
    await().atMost(LONG).until(() -> !second.steps().isEmpty());
    storage.release.release();

    assertThat(fence.get()).isEqualTo("key removed");
  }

  @Test
  void sendsTheConfiguredSeriesOfResets() throws Exception {
    fence("b", "a", new ResetSeries(ResetSeries.Scope.BUS, 3, Duration.ofMillis(1)), true)
        .fence(new DeviceAttempt(LONG));
    fence("b", "a", ResetSeries.NONE, true).fence(new DeviceAttempt(LONG));

    assertThat(storage.received)
        .filteredOn(command -> command.matches("d1/.* RESET"))
        .containsExactly("d1/b BUS RESET", "d1/b BUS RESET", "d1/b BUS RESET");
  }

  @Test
  void givesUpOnEndlessUnitAttentions() {
    for (int i = 0; i < 100; i++) {
      first.attention("b", 0x2900);
    }

    assertThat(ownKey("b").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.UNREADABLE);
    assertThat(first.attentions.get("b")).isNotEmpty();
  }

  @Test
  void fencesThroughAnotherPathIfOneIsDeadOrUnregistered() throws Exception {
    storage.dead.add("d1/c1");
    second.keys.remove("c1");

    fence("c", "a").fence(new DeviceAttempt(LONG));

    assertThat(first.holder).isEqualTo("c2");
    assertThat(second.holder).isEqualTo("c2");
    assertThatThrownBy(() -> fence("c", "a").check(new DeviceAttempt(LONG)))
        .hasMessageContaining("on d1/c1");
    assertThat(ownKey("c").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.INCOMPLETE);
    assertThatThrownBy(() -> ownKey("c").register(new DeviceAttempt(LONG)))
        .hasMessageContaining("REGISTER on d1/c1");
  }

  @Test
  void aHungCommandHoldsNeitherTheCallerNorAnotherThread() throws Exception {
    storage.hanging.add("d1/c1");
    DeviceAttempt attempt = new DeviceAttempt(LONG);
    FutureTask<String> fence = new FutureTask<>(() -> fence("c", "a").fence(attempt));
    new Thread(fence).start();
    await().atMost(LONG).until(() -> !storage.received.isEmpty());

    attempt.cancel();

    assertThatThrownBy(fence::get).cause().hasMessageStartingWith("cancelled");
    assertThat(storage.received).hasSize(1);
    fence("c", "a").fence(new DeviceAttempt(LONG));
    assertThat(storage.received).filteredOn(command -> command.startsWith("d1/c1")).hasSize(1);

    storage.hanging.clear();
    storage.release.release();
    await()
        .atMost(LONG)
        .ignoreException(FenceException.class)
        .until(() -> fence("c", "a").check(new DeviceAttempt(LONG)) != null);
  }

  @Test
  void keysOutlastTheStoragesPowerLossWhereItSupportsThat() throws Exception {
    first.losePower();
    assertThat(ownKey("a").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.COMPLETE);

    storage.aptpl = false;
    DeviceAttempt attempt = new DeviceAttempt(LONG);
    ownKey("a").register(attempt);
    assertThat(attempt.steps().get(0).evidence()).contains("no APTPL");
    first.losePower();
    assertThat(ownKey("a").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.GONE);
  }

  @Test
  void aKeyGoneFromOneDiskIsGoneThoughAnotherCannotBeRead() {
    storage.dead.add("d1/b");
    assertThat(ownKey("b").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.UNREADABLE);
    second.keys.remove("b");
    assertThat(ownKey("b").verify(new DeviceAttempt(LONG))).isEqualTo(Standing.GONE);
  }

  @Test
  void checkAndVerifyChangeNothing() throws Exception {
    fence("c", "a").check(new DeviceAttempt(LONG));
    ownKey("c").verify(new DeviceAttempt(LONG));

    assertThat(storage.received).isNotEmpty().allMatch(sent -> sent.matches("\\S+ (READ|TEST) .*"));
  }

  @Test
  void aNodeDoesNotFenceItself() {
    assertThatThrownBy(() -> fence("a", "a").fence(new DeviceAttempt(LONG)))
        .hasMessageContaining("another must");
    assertThat(storage.received).isEmpty();
  }

  @Test
  void aKeyIsTheSameInEveryRelease() {
    assertThat(ReservationKey.of(new UUID(1, 2), "n1")).hasToString("0xdccf97e2f2bb4805");
  }

  private ScsiFence fence(String by, String victim) {
    return fence(by, victim, ONE_RESET, true);
  }

  private ScsiFence fence(String by, String victim, ResetSeries resets, boolean reservations) {
    return new ScsiFence(disks(by), resets, reservations, key(by), key(victim));
  }

  private OwnKey ownKey(String node) {
    return new OwnKey(disks(node), key(node));
  }

  private SharedDisks disks(String node) {
    String paths = node.equals("c") ? "c1+c2" : node;
    return new SharedDisks(
        initiator, Stream.of("d1", "d2").map(disk -> Path.of(disk, paths)).toList());
  }

  private static ReservationKey key(String node) {
    return ReservationKey.of(new UUID(1, 2), node);
  }
}
