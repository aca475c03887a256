package io.gavel.fencing.power;

import io.gavel.fencing.power.FenceAgentMetadata.Parameter;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;

/** How long a fence agent takes by its own settings: those given, or else its defaults. */
public record AgentWaits(FenceAgentMetadata agent, Map<String, String> params) {
  /** For starting the agent twice on a busy machine. */
  private static final long START_SECONDS = 5;

  /** What it sleeps in every fence, even when the device is quick. */
  public Duration sleeps(int plugs) {
    return Duration.ofSeconds(seconds("delay") + plugs * seconds("power_wait"));
  }

  /** Enough for an {@code off} that uses up each of its limits, and for the status after it. */
  public Duration longest(int plugs) {
    long total = START_SECONDS + limit("login_timeout");
    for (Parameter each : agent.parameters().values()) {
      if (each.name().equals("power_timeout")) {
        // It counts polls, with a sleep after each.
        total += limit(each.name()) * Math.max(1, seconds("stonith_status_sleep"));
      } else if (each.name().endsWith("timeout")
          && !each.deprecated()
          && !each.name().equals("disable_timeout")) {
        total += limit(each.name());
      }
    }
    return sleeps(plugs).plusSeconds(total);
  }

  /** To an agent zero means no limit, and Gavel needs one. */
  private long limit(String name) {
    long given = seconds(name);
    return given > 0 ? given : number(agent.value(name, Map.of()));
  }

  private long seconds(String name) {
    return number(agent.value(name, params));
  }

  private static long number(Optional<String> text) {
    return text.map(String::strip)
        .filter(digits -> digits.matches("\\d{1,9}"))
        .map(Long::parseLong)
        .orElse(0L);
  }
}
