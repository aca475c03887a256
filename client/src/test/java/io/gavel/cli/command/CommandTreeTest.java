package io.gavel.cli.command;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class CommandTreeTest {
  @Test
  void aCommandThatAsksTheClusterMayConnect() {
    assertThat(CommandTree.mayConnect("status")).isTrue();
    assertThat(CommandTree.mayConnect("--context", "check", "-y", "node", "drain", "n1")).isTrue();
  }

  @Test
  void offlineCommandsAndHelpNeverConnect() {
    assertThat(CommandTree.mayConnect()).isFalse();
    assertThat(CommandTree.mayConnect("-o", "json", "check", "cluster.yaml")).isFalse();
    assertThat(CommandTree.mayConnect("init", "cluster.yaml", "--out", "site")).isFalse();
    assertThat(CommandTree.mayConnect("completion")).isFalse();
    assertThat(CommandTree.mayConnect("--version")).isFalse();
    assertThat(CommandTree.mayConnect("help", "status")).isFalse();
    assertThat(CommandTree.mayConnect("status", "--help")).isFalse();
  }
}
