package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;

import io.gavel.config.ConfigRules;
import java.util.ArrayList;
import java.util.List;

/** Draws a cluster: its size, roles, fences, paths, timings, policies and resources. */
final class RandomCluster {
  static final List<String> FENCES =
      List.of(
          "bmc",
          "bmc",
          "bmc",
          "bmc pdu",
          "rack",
          "bmc rack",
          "bmc+pdu",
          "bmc+san",
          "bmc+san pdu",
          "bmc+reset",
          "bmc san",
          "san",
          "san",
          "port",
          "port pdu",
          "keys",
          "kdump bmc",
          "watchdog",
          "bmc watchdog",
          "san watchdog",
          "manual");

  private static final List<Integer> SIZES =
      List.of(1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5);

  private final Dice dice;
  private final List<String> lines = new ArrayList<>();
  private final List<String> runners = new ArrayList<>();

  private RandomCluster(Dice dice) {
    this.dice = dice;
  }

  /** Draws until it has one that {@code gavel check} accepts. */
  static ClusterLines draw(Dice dice) {
    RandomCluster cluster = new RandomCluster(dice);
    cluster.nodes();
    cluster.policy(cluster.fence());
    cluster.resources();
    ClusterLines blueprint = new ClusterLines(cluster.lines);
    return ConfigRules.problems(blueprint.config()).isEmpty() ? blueprint : draw(dice);
  }

  private void nodes() {
    int size = dice.percent(10) ? 6 + dice.below(4) : dice.pick(SIZES);
    lines.add("nodes " + size);
    String capacity = dice.percent(15) ? " capacity=" + (1 + dice.below(2)) : "";
    int special = size > 1 && dice.percent(35) ? 1 + dice.below(size / 2) : 0;
    for (int i = 1; i <= size; i++) {
      String role = i > size - special ? dice.pick("witness", "worker") : "member";
      if (!role.equals("witness")) {
        runners.add("n" + i);
      }
      if (!role.equals("member") || !capacity.isEmpty()) {
        lines.add("node n" + i + " role=" + role + (role.equals("witness") ? "" : capacity));
      }
    }
    maybe(12, "backup-network");
    if (size > 1 && dice.percent(20)) {
      lines.add("serial n1 n2");
      if (size > 2) {
        maybe(50, "serial n2 n3");
      }
    }
  }

  /** Tells whether there is a watchdog. */
  private boolean fence() {
    String levels = dice.pick(FENCES);

    lines.add("fence " + levels);
    lines.add("devices timeout=" + dice.pick("2s", "5s", "10s") + " retries=" + dice.below(2));
    maybe(25, "bmc action=reboot");
    return levels.contains("watchdog");
  }

  private void policy(boolean watchdog) {
    String timeout =
        dice.percent(3) ? dice.pick("500ms", "1s") : dice.pick("3s", "6s", "10s", "10s");
    lines.add("policy failure-timeout=" + timeout);
    if (timeout.equals("3s") || timeout.equals("6s")) {
      maybe(50, "policy heartbeat-interval=" + KeyValueFields.time(timeout) / 8 / MILLI + "ms");
    } else if (timeout.equals("10s")) {
      maybe(70, "policy heartbeat-interval=1250ms election-timeout=" + dice.pick("300ms", "1s"));
    }
    lines.add("policy fence-check-interval=" + dice.pick("45s", "90s"));
    maybe(40, "policy startup-timeout=" + dice.pick("0s", "10s", "20s"));
    maybe(40, "policy restart-timeout=10s");
    maybe(30, "policy dynamic-quorum=true");
    maybe(watchdog ? 0 : 20, "policy on-quorum-loss=freeze");
    maybe(20, "policy on-fence-failure=stop");
    maybe(20, "policy shutdown-policy=hold");
    maybe(15, "policy manager-preference=oldest");
    maybe(watchdog ? 50 : 0, "watchdog margin=600ms");
  }

  private void resources() {
    lines.add("parts monitor-interval=" + dice.pick("30s", "60s"));
    maybe(50, "agents-find-by-name");
    int count = 1 + dice.below(3);
    boolean replicated = dice.percent(35);
    for (int i = 1; i <= count; i++) {
      StringBuilder line = new StringBuilder("resource r" + i);
      line.append(dice.percent(30) ? " parts=2" : "");
      boolean follows = i > 1 && dice.percent(20);
      if (follows) {
        line.append(" with=r").append(i - 1);
      } else if (dice.percent(50)) {
        line.append(" prefer=").append(dice.pick(runners));
        line.append(dice.percent(30) ? " failback=true" : "");
      } else if (dice.percent(15)) {
        line.append(" only=").append(dice.pick(runners));
      }
      if (i > 1 && dice.percent(25)) {
        line.append(" after=r").append(1 + dice.below(i - 1));
      }
      if (i == 2 && !follows && runners.size() > 1 && !line.toString().contains("only")) {
        line.append(dice.percent(25) ? " apart-from=r1" : "");
      }
      line.append(dice.percent(20) ? " priority=" + i : "");
      line.append(dice.percent(20) ? " on-stop-failure=block" : "");
      line.append(dice.percent(50) ? " max-restarts=1 failure-expiry=30s" : "");
      lines.add(replicated ? withFurtherKeys(i, line.toString()) : line.toString());
    }
  }

  /** Adds instances and the softer rules, as far as they go together. */
  private String withFurtherKeys(int number, String plain) {
    List<String> keys = new ArrayList<>();
    if (dice.percent(number == 1 ? 85 : 30)) {
      keys.add(
          dice.pick(
              "promote=true",
              "promote=true",
              "promote=true instances=2",
              "instances=all",
              "instances=2"));
      keys.add(dice.pick("notify=true", "notify=true", "notify=false", "one-at-a-time=true"));
    } else if (dice.percent(50)) {
      keys.add("migrate=true");
    }
    if (number > 1) {
      String other = "r" + (1 + dice.below(number - 1));
      keys.add(
          dice.pick(
                  "with=", "with=", "after=", "prefer-with=", "prefer-apart-from=", "prefer-after=")
              + other);
      keys.add(
          dice.pick(
              "after=" + other,
              "stays-for-demote=true",
              "follows=any",
              "follows=unpromoted",
              "after=" + other + " restart-with=" + other));
    }
    keys.add(
        dice.pick(
            "require=link:!=down",
            "on-failure=" + dice.pick("restart", "move", "block", "fence"),
            "deep=100s"));
    String line = plain;
    for (String key : keys) {
      List<String> tried = new ArrayList<>(lines);
      tried.add(line + " " + key);
      if (ConfigRules.problems(new ClusterLines(tried).config()).isEmpty()) {
        line += " " + key;
      }
    }
    return line;
  }

  private void maybe(int chance, String line) {
    if (dice.percent(chance)) {
      lines.add(line);
    }
  }
}
