package io.gavel.fencing.power;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;
import static org.awaitility.Awaitility.await;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.DeviceStep;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The stand-in prints what ipmitool 1.8.19 prints. The fencing lab suite uses the real one. */
class BmcTest {
  private static final Duration LONG = Duration.ofSeconds(60);
  private static final String IPMITOOL =
      """
      echo "$*" >> arguments
      [ "$1" != -V ] || exit 0
      echo "$HOME" > home
      printf %s "$IPMI_KGKEY" > kg-seen
      while [ $# -gt 0 ]; do [ "$1" != -C ] || suite=$2; shift; done
      echo "$suite" >> logins
      refuse() { echo "$1" >&2; echo "Error: Unable to establish IPMI v2 / RMCP+ session" >&2; exit 1; }
      # Succeeds for the first $2 times that it is asked.
      first() { echo >> "$1.count"; [ "$(wc -l < "$1.count")" -le "$2" ]; }
      hang() { trap 'echo closed >> sessions; exit 255' INT; echo open >> sessions; while :; do sleep 0.05; done; }
      on_login() { :; }
      on_off() { echo off > power; echo "Chassis Power Control: Down/Off"; }
      on_on() { echo on > power; echo "Chassis Power Control: Up/On"; }
      reply() { echo "RAW RSP ($# bytes)" >&2; echo " $*"; }
      on_status() { if [ "$(cat power)" = on ]; then reply 21 00 40; else reply 20 01 41; fi; }
      . ./behaviour
      echo "Loading IANA PEN Registry..." >&2
      grep -qw "$suite" suites ||
        refuse "Error in open session response message : invalid authentication algorithm"
      on_login
      while read -r line; do
        command=${line#chassis power }
        [ "$line" != "raw 0 1" ] || command=status
        echo "$command" >> commands
        "on_$command"
      done
      """;

  @TempDir Path dir;
  private StandInScript script;
  private Ipmitool ipmitool;
  private StandInBmcPort port;

  @BeforeEach
  void install() throws IOException {
    script = new StandInScript(dir);
    ipmitool = new Ipmitool(script.install("ipmitool", IPMITOOL).toString(), dir, dir.resolve("h"));
    script.set("password", "hunter2");
    script.set("power", "on");
    script.set("suites", "17 3");
    script.set("behaviour", "");
    port = new StandInBmcPort();
  }

  @AfterEach
  void closePort() {
    port.close();
  }

  @Test
  void sendsOffAndReadsItBackInOneSession() throws Exception {
    DeviceAttempt attempt = new DeviceAttempt(LONG);

    assertThat(device().fence(attempt)).isEqualTo("off");

    assertThat(script.lines("logins")).hasSize(1);
    assertThat(script.lines("commands")).containsExactly("off", "status");
    assertThat(attempt.steps())
        .extracting(DeviceStep::action, DeviceStep::succeeded, DeviceStep::evidence)
        .containsExactly(
            tuple("power off", true, "Chassis Power Control: Down/Off; Chassis Power is off"));
    assertThat(script.lines("arguments").get(0)).contains("-I lanplus").doesNotContain("hunter2");
  }

  @Test
  void checkOnlyReads() throws Exception {
    assertThat(device().check(new DeviceAttempt(LONG))).isEqualTo(PowerState.ON);
    script.set("power", "off");
    assertThat(device().check(new DeviceAttempt(LONG))).isEqualTo(PowerState.OFF);
    assertThat(script.lines("commands")).containsExactly("status", "status");
  }

  @Test
  void pollsABmcThatAcknowledgesOffAndStaysOnForAWhile() throws Exception {
    script.set(
        "behaviour", "on_status() { if first read 3; then p=01; else p=00; fi; reply $p 00 00; }");

    assertThat(device().fence(new DeviceAttempt(LONG))).isEqualTo("off");
    assertThat(script.lines("commands"))
        .containsExactly("off", "status", "status", "status", "status");
  }

  @Test
  void repeatsAnOffThatWasIgnored() throws Exception {
    script.set("behaviour", "on_off() { first off 1 || echo off > power; }");

    assertThat(device().fence(new DeviceAttempt(LONG))).isEqualTo("off");
    assertThat(script.lines("commands")).filteredOn("off"::equals).hasSize(2);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "on_off() { echo 'Chassis Power Control: Down/Off'; }",
        "on_status() { echo 'Unable to send RAW command (cmd=0x1 rsp=0xc0): Node busy' >&2; }",
        "on_status() { :; }"
      })
  void anAcknowledgementAnErrorOrSilenceIsNotOff(String behaviour) throws Exception {
    script.set("behaviour", behaviour);
    DeviceAttempt attempt = new DeviceAttempt(Duration.ofMillis(500));

    assertThatThrownBy(() -> device().fence(attempt))
        .hasMessageStartingWith("timed out after 500ms");
    assertThat(attempt.steps()).extracting(DeviceStep::succeeded).containsExactly(false);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "00", "00 00"})
  void aStatusReplyThatIsCutShortIsNotOff(String bytes) throws Exception {
    script.set("behaviour", "on_status() { reply " + bytes + "; }");

    assertThatThrownBy(() -> device().check(new DeviceAttempt(LONG)))
        .hasMessageStartingWith("the BMC's status reply is incomplete");
  }

  @Test
  void aRejectedOffSucceedsIfTheStatusIsOff() throws Exception {
    script.set("power", "off");
    script.set(
        "behaviour",
        "on_off() { echo 'Set Chassis Power Control to Down/Off failed: Command not supported"
            + " in present state' >&2; }");

    assertThat(device().fence(new DeviceAttempt(LONG))).isEqualTo("off");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "Get Auth Capabilities error: Node busy",
        "Error in open session response message : insufficient resources for session"
      })
  void waitsForABmcThatIsBootingOrHasNoFreeSession(String error) throws Exception {
    script.set("behaviour", "on_login() { ! first login 3 || refuse '" + error + "'; }");

    assertThat(device().fence(new DeviceAttempt(LONG))).isEqualTo("off");
  }

  @Test
  void givesUpOnASilentBmcWithoutSittingOutTheTimeout() throws Exception {
    script.set("behaviour", "on_login() { refuse 'Get Auth Capabilities error'; }");

    assertThatThrownBy(() -> device().fence(new DeviceAttempt(LONG)))
        .hasMessageStartingWith("no answer from 127.0.0.1:" + port.number());
    assertThat(script.lines("logins")).hasSize(1);
  }

  @Test
  void namesTheFileOfAWrongPassword() throws Exception {
    script.set("suites", "3");
    script.set("behaviour", "on_login() { refuse '> RAKP 2 HMAC is invalid'; }");

    assertThatThrownBy(() -> device().fence(new DeviceAttempt(LONG)))
        .hasMessageContainingAll("refused the user or password", dir + "/password");
    assertThat(script.lines("logins")).containsExactly("17", "3");
  }

  @Test
  void namesTheKeyForAnAccountThatIsNoAdministrator() throws Exception {
    script.set("behaviour", "on_login() { refuse 'RAKP 2 message: unauthorized role'; }");

    assertThatThrownBy(() -> device().check(new DeviceAttempt(LONG)))
        .hasMessageContaining("set privilege: operator");
  }

  @Test
  void remembersTheSuiteAndFindsItAgainAfterItChanges() throws Exception {
    Bmc bmc = bmc(OptionalInt.empty());
    script.set("suites", "3");
    assertThat(bmc.knowsCipher()).isFalse();

    bmc.check(new DeviceAttempt(LONG));
    bmc.turnOffAndRead(new DeviceAttempt(LONG));
    script.set("suites", "17");
    bmc.check(new DeviceAttempt(LONG));
    bmc.check(new DeviceAttempt(LONG));

    assertThat(bmc.knowsCipher()).isTrue();
    assertThat(script.lines("logins")).containsExactly("17", "3", "3", "3", "17", "17");
  }

  @Test
  void fallsBackFromASuiteThatIsAdvertisedAndFailsLater() throws Exception {
    script.set(
        "behaviour",
        "on_login() { [ $suite = 3 ] || refuse 'Set Session Privilege Level failed'; }");

    assertThat(device().check(new DeviceAttempt(LONG))).isEqualTo(PowerState.ON);
  }

  @Test
  void aPinnedSuiteNeverFallsBackAndSuiteZeroIsNeverUsed() throws Exception {
    script.set("suites", "0 3");

    assertThatThrownBy(() -> bmc(OptionalInt.of(17)).check(new DeviceAttempt(LONG)))
        .hasMessageContaining("refused cipher suite 17");
    assertThatThrownBy(() -> bmc(OptionalInt.of(0)).check(new DeviceAttempt(LONG)))
        .hasMessageContaining("suite 0");
    assertThat(script.lines("logins")).containsExactly("17");
  }

  @Test
  void powerOnIsReadBackAndLeavesARunningNodeAlone() throws Exception {
    script.set("power", "off");
    device().powerOn(new DeviceAttempt(LONG));
    device().powerOn(new DeviceAttempt(LONG));

    assertThat(script.lines("commands")).containsExactly("status", "on", "status", "status");
  }

  @ParameterizedTest
  @ValueSource(strings = {"Chassis Power Control: Up/On", "Set Chassis Power Control failed"})
  void aPowerOnThatIsIgnoredOrRefusedFails(String answer) throws Exception {
    script.set("power", "off");
    script.set("behaviour", "on_on() { echo '" + answer + "'; }");

    assertThatThrownBy(() -> device().powerOn(new DeviceAttempt(LONG)))
        .hasMessageContaining(answer);
  }

  @Test
  void aBmcThatAnswersNothingIsNotLoggedInTo() throws Exception {
    port.fallSilent();

    assertThatThrownBy(() -> device().fence(stretchable(Duration.ofMillis(200))))
        .isInstanceOfSatisfying(FenceException.class, e -> assertThat(e.isSilence()).isTrue())
        .hasMessageStartingWith("no answer from");
    assertThat(script.lines("logins")).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "20,0,false,1,5",
    "20,1200,false,4,3",
    "20,10000,false,11,2",
    "20,0,true,11,2",
    "60,0,false,1,8",
    "1,0,false,1,2"
  })
  void waitsFollowTheTimeoutAndTheLatency(
      int timeout, int latency, boolean patient, int seconds, int sends) {
    IpmiWaits waits =
        IpmiWaits.of(Duration.ofSeconds(timeout), Duration.ofMillis(latency), 2, patient);

    assertThat(waits)
        .extracting(IpmiWaits::seconds, IpmiWaits::sends)
        .containsExactly(seconds, sends);
    // A fence is twelve requests.
    assertThat(waits.session()).isGreaterThan(Duration.ofMillis(12L * latency));
  }

  @Test
  void aLateReplyIsNoWrongPasswordAndTheNextLoginWaitsLonger() throws Exception {
    script.set(
        "behaviour",
        "on_login() { ! first login 1 || { echo '> Error: no response from RAKP 1 message';"
            + " refuse '> RAKP 2 HMAC is invalid'; }; }");

    bmc(OptionalInt.of(3)).check(new DeviceAttempt(LONG));

    assertThat(script.lines("commands")).containsExactly("status");
    assertThat(script.lines("arguments").get(1)).contains("-N 33");
  }

  @Test
  void aSessionWithASlowBmcMayOutlastATimeoutThatCanBeStretched() throws Exception {
    script.set("behaviour", "on_login() { sleep 0.6; }");

    assertThat(device().fence(stretchable(Duration.ofMillis(500)))).isEqualTo("off");
  }

  @Test
  void theKgKeyReachesIpmitoolByteForByteAndNotAsAnArgument() throws Exception {
    script.set("kg", "0xff25245c270a0000");

    withKg().check(new DeviceAttempt(LONG));

    assertThat(dir.resolve("kg-seen"))
        .hasBinaryContent(new byte[] {-1, '%', '$', '\\', '\'', '\n'});
    assertThat(script.lines("arguments").get(0)).startsWith("-K -I lanplus");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "0x123", "0xzz", "0x410041", "more-than-twenty-bytes"})
  void refusesAKgFileThatIpmitoolWouldMisread(String content) throws Exception {
    script.set("kg", content);

    assertThatThrownBy(withKg()::checkInstalled).hasMessageStartingWith(dir + "/kg ");
  }

  @Test
  void aCancelledFenceClosesItsSessionAndSendsNothingMore() throws Exception {
    script.set("behaviour", "on_login() { hang; }");
    DeviceAttempt attempt = new DeviceAttempt(LONG);
    FutureTask<String> fence = inBackground(() -> device().fence(attempt));
    await().atMost(LONG).until(() -> script.lines("sessions").contains("open"));

    attempt.cancel();

    assertThatThrownBy(fence::get).cause().hasMessageStartingWith("cancelled");
    assertThat(script.lines("logins")).hasSize(1);
    assertThat(script.lines("commands")).isEmpty();
  }

  @Test
  void aFencePassesChecksThatHangAndTheyShareOneSession() throws Exception {
    script.set("behaviour", "on_login() { ! first login 1 || hang; }");
    FenceDevice device = device();
    DeviceAttempt slow = new DeviceAttempt(LONG);
    FutureTask<PowerState> check = inBackground(() -> device.check(slow));
    await().atMost(LONG).until(() -> script.lines("sessions").contains("open"));

    assertThatThrownBy(() -> device.check(new DeviceAttempt(Duration.ofMillis(50))))
        .hasMessageContaining("has not answered an earlier call");
    assertThat(device.fence(new DeviceAttempt(LONG))).isEqualTo("off");

    assertThat(check).isNotDone();
    assertThat(script.lines("logins")).hasSize(2);
    slow.cancel();
    assertThatThrownBy(check::get).hasCauseInstanceOf(FenceException.class);
  }

  @Test
  void usesTheShortVendorListOnlyOnceItIsWritten() throws Exception {
    device().check(new DeviceAttempt(LONG));
    assertThat(script.lines("home")).doesNotContain(dir + "/h");

    ipmitool.prepare(new DeviceAttempt(LONG));
    device().check(new DeviceAttempt(LONG));

    assertThat(script.lines("home")).containsExactly(dir + "/h");
    assertThat(dir.resolve("h/.local/usr/share/misc/enterprise-numbers")).isNotEmptyFile();
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "one\ntwo", "\uFEFFhunter2", "more-than-twenty-bytes"})
  void refusesAPasswordFileThatIpmitoolWouldMisread(String content) throws Exception {
    script.set("password", content);

    assertThatThrownBy(() -> device().check(new DeviceAttempt(LONG)))
        .hasMessageStartingWith(dir + "/password ");
    assertThat(script.lines("logins")).isEmpty();
  }

  @Test
  void saysWhatIsNotInstalled() throws Exception {
    device().checkInstalled();
    Files.delete(dir.resolve("password"));
    assertThatThrownBy(device()::checkInstalled).hasMessageContaining("password does not exist");
    Files.delete(dir.resolve("ipmitool"));
    assertThatThrownBy(device()::checkInstalled).hasMessageContaining("install the ipmitool");
  }

  private PowerFence device() {
    return new PowerFence(bmc(OptionalInt.empty()));
  }

  private Bmc bmc(OptionalInt cipher) {
    return bmc(cipher, Optional.empty());
  }

  private Bmc withKg() {
    return bmc(OptionalInt.empty(), Optional.of(dir.resolve("kg")));
  }

  private Bmc bmc(OptionalInt cipher, Optional<Path> kg) {
    return new Bmc(
        ipmitool,
        new BmcLogin(
            "127.0.0.1",
            port.number(),
            "admin",
            dir.resolve("password"),
            cipher,
            false,
            kg,
            Optional.empty(),
            Optional.empty()));
  }

  private static DeviceAttempt stretchable(Duration timeout) {
    return new DeviceAttempt(timeout, LONG, new CountDownLatch(1));
  }

  private static <T> FutureTask<T> inBackground(Callable<T> work) {
    FutureTask<T> task = new FutureTask<>(work);
    new Thread(task).start();
    return task;
  }
}
