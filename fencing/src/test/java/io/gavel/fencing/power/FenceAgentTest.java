package io.gavel.fencing.power;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FenceAgentTest {
  private static final Duration LONG = Duration.ofSeconds(60);
  private static final String AGENT =
      """
      echo $# > arguments
      cat > input
      action=$(sed -n 's/^action=//p' input)
      echo "$action" >> actions
      on_off() { echo off > power; }
      on_on() { echo on > power; }
      on_status() { [ "$(cat power)" = on ] || exit 2; }
      . ./behaviour
      "on_$action"
      """;

  @TempDir Path dir;
  private StandInScript script;

  @BeforeEach
  void install() throws IOException {
    script = new StandInScript(dir);
    script.install("fence_test", AGENT);
    script.set("secret", "hunter2\r");
    script.set("power", "on");
    script.set("behaviour", "");
  }

  @Test
  void sendsOffThenStatusWithEverythingOnStandardInput() throws Exception {
    assertThat(device().fence(new DeviceAttempt(LONG))).isEqualTo("off");

    assertThat(script.lines("actions")).containsExactly("off", "status");
    assertThat(script.lines("arguments")).containsExactly("0");
    assertThat(script.lines("input"))
        .containsExactly("action=status", "password=hunter2", "plug=$(id) 1");
  }

  @Test
  void powerOnIsReadBack() throws Exception {
    script.set("power", "off");

    new PowerFence(agent(Map.of())).powerOn(new DeviceAttempt(LONG));

    assertThat(script.lines("actions")).containsExactly("status", "on", "status");
  }

  @Test
  void checkTellsOnFromOffFromUnknown() throws Exception {
    assertThat(device().check(new DeviceAttempt(LONG))).isEqualTo(PowerState.ON);
    script.set("power", "off");
    assertThat(device().check(new DeviceAttempt(LONG))).isEqualTo(PowerState.OFF);
    script.set("behaviour", "on_status() { echo 'no route' >&2; exit 1; }");
    assertThatThrownBy(() -> device().check(new DeviceAttempt(LONG)))
        .hasMessage("fence_test status exited 1: no route");
    assertThat(script.lines("actions")).containsOnly("status");
  }

  @ParameterizedTest
  @ValueSource(strings = {"on_off() { :; }", "on_status() { exit 1; }", "if then"})
  void onlyAStatusOfOffFromAWorkingAgentConfirms(String behaviour) throws Exception {
    script.set("behaviour", behaviour);

    assertThatThrownBy(() -> device().fence(new DeviceAttempt(Duration.ofMillis(500))))
        .isInstanceOf(FenceException.class);
  }

  @Test
  void aFailedOffSucceedsIfTheStatusIsOff() throws Exception {
    script.set("behaviour", "on_off() { echo off > power; exit 1; }");

    assertThat(device().fence(new DeviceAttempt(LONG))).isEqualTo("off");
  }

  @Test
  void keepsWhatTheAgentSaidButNotItsSecrets() throws Exception {
    script.set("behaviour", "on_off() { echo \"login failed: $(grep pass input)\" >&2; exit 1; }");

    assertThatThrownBy(() -> device().fence(new DeviceAttempt(LONG)))
        .hasMessage("fence_test off exited 1: login failed: password=***");
  }

  @Test
  void survivesAFloodOfOutput() throws Exception {
    script.set("behaviour", "on_status() { yes hunter2-- | head -c 300000; }");
    DeviceAttempt attempt = new DeviceAttempt(LONG);

    assertThat(device().check(attempt)).isEqualTo(PowerState.ON);
    assertThat(attempt.steps().get(0).evidence()).endsWith(": ***--; ***--; ***--");
  }

  @Test
  void doesNotWaitForAChildThatKeepsTheOutputOpen() throws Exception {
    script.set("behaviour", "on_status() { sleep 120 & echo $! > pid; }");

    assertThat(device().check(new DeviceAttempt(LONG))).isEqualTo(PowerState.ON);

    ProcessHandle child = ProcessHandle.of(pid()).orElseThrow();
    assertThat(child.destroyForcibly()).isTrue();
  }

  @Test
  void endsAHungAgentAndItsChildrenThoughTheyIgnoreSignals() throws Exception {
    script.set("behaviour", "on_off() { trap '' INT TERM; sleep 120 & echo $! > pid; wait; }");
    DeviceAttempt attempt = new DeviceAttempt(LONG);
    FutureTask<String> fence = new FutureTask<>(() -> device().fence(attempt));
    new Thread(fence).start();
    await().atMost(LONG).until(() -> !script.lines("pid").isEmpty());

    attempt.cancel();

    assertThatThrownBy(fence::get).cause().hasMessage("cancelled: fence_test off did not finish");
    // A killed process has no command, even while it waits to be reaped.
    await()
        .atMost(LONG)
        .until(() -> ProcessHandle.of(pid()).flatMap(child -> child.info().command()).isEmpty());
    assertThat(script.lines("actions")).containsExactly("off");
  }

  @Test
  void refusesParametersThatCouldChangeTheAction() throws Exception {
    for (Map<String, String> params :
        List.of(
            Map.of("plug", "1\naction=reboot"),
            Map.of("plug", "1\raction=reboot"),
            Map.of("action", "reboot"),
            Map.of("action=reboot #", "1"),
            Map.of("plug", "1".repeat(40_000)))) {
      assertThatThrownBy(() -> agent(params).check(new DeviceAttempt(LONG)))
          .hasMessageContaining("parameter");
    }
    assertThat(script.lines("actions")).isEmpty();
  }

  @Test
  void namesAMissingAgent() {
    assertThatThrownBy(new FenceAgent("fence_nonesuch", dir, Map.of(), Map.of())::checkInstalled)
        .hasMessageStartingWith("fence_nonesuch is missing");
  }

  private long pid() throws IOException {
    return Long.parseLong(script.lines("pid").get(0));
  }

  private FenceDevice device() {
    return new PowerFence(agent(Map.of("plug", "$(id) 1")));
  }

  private FenceAgent agent(Map<String, String> params) {
    return new FenceAgent("./fence_test", dir, params, Map.of("password", "secret"));
  }
}
