package io.gavel.server.host.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.AttributeLimits;
import io.gavel.server.core.state.Refusal;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * One run of a tool.
 *
 * @param variables those of its environment that say for which part it runs
 */
record ToolCall(String tool, Map<String, String> variables, List<String> arguments) {
  static final int MAX_BYTES = 64 << 10;

  /** The tool's name, the number of variables, those, and the arguments. A NUL ends each. */
  static ToolCall decode(byte[] request) {
    List<String> words = List.of(new String(request, UTF_8).split("\0", -1));
    int end = words.size() - 1;
    if (end < 2
        || !words.get(end).isEmpty()
        || !words.get(1).matches("\\d{1,4}")
        || 2 + Integer.parseInt(words.get(1)) > end) {
      throw ToolFailure.usage("the call arrived incomplete");
    }
    int first = 2 + Integer.parseInt(words.get(1));
    Map<String, String> variables = new HashMap<>();
    for (String variable : words.subList(2, first)) {
      String[] halves = variable.split("=", 2);
      variables.put(halves[0], halves[halves.length - 1]);
    }
    return new ToolCall(words.get(0), variables, words.subList(first, end));
  }

  /** The name by which the calling part knows itself. */
  Optional<String> instance() {
    return variable("OCF_RESOURCE_INSTANCE").or(() -> variable("GAVEL_INSTANCE"));
  }

  /** The calling resource, or else the tool. It is never empty, which would mean an operator. */
  String writer() {
    return Refusal.cut(variable("GAVEL_RESOURCE").orElse(tool), AttributeLimits.NAME_LENGTH);
  }

  /** Whether it comes from something that the daemon has started. */
  boolean fromPart() {
    return variable("GAVEL_OPERATION").isPresent();
  }

  /** Whether its operation has to finish on a node that cannot commit. */
  boolean mustFinish() {
    return variable("GAVEL_OPERATION")
        .filter(Set.of("stop", "demote", "probe")::contains)
        .isPresent();
  }

  Optional<String> variable(String name) {
    return Optional.ofNullable(variables.get(name)).filter(value -> !value.isEmpty());
  }
}
