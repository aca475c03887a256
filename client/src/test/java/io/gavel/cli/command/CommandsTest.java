package io.gavel.cli.command;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class CommandsTest {
  @Test
  void aCommandThatAsksTheClusterMayConnect() {
    assertThat(Commands.mayConnect("status")).isTrue();
    assertThat(Commands.mayConnect("--context", "check", "-y", "node", "drain", "n1")).isTrue();
  }

  @Test
  void offlineCommandsAndHelpNeverConnect() {
    assertThat(Commands.mayConnect()).isFalse();
    assertThat(Commands.mayConnect("-o", "json", "check", "cluster.yaml")).isFalse();
    assertThat(Commands.mayConnect("init", "cluster.yaml", "--out", "site")).isFalse();
    assertThat(Commands.mayConnect("completion")).isFalse();
    assertThat(Commands.mayConnect("--version")).isFalse();
    assertThat(Commands.mayConnect("help", "status")).isFalse();
    assertThat(Commands.mayConnect("status", "--help")).isFalse();
  }
}
