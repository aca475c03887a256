package io.gavel.server.host.tools;

import io.gavel.config.AttributeLimits;
import io.gavel.config.Durations;
import io.gavel.config.Timings;
import io.gavel.server.host.tools.ToolOptions.Given;
import io.gavel.v1.Attribute;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** {@code attrd_updater}: transient attributes, with their dampening. */
record AttrdUpdater(ToolLedger ledger, PacemakerView view) {
  private static final ToolOptions OPTIONS =
      new ToolOptions(
          "--name -n =",
          "--node -N =",
          "--update -U -v =",
          "--update-both -B =",
          "--update-delay -Y",
          "--delay -d =",
          "--delete -D",
          "--query -Q",
          "--all -A",
          "--private -p",
          "--section -S =",
          "--set -s =",
          "--lifetime -l =",
          "--quiet -q",
          "--verbose -V");

  ToolReply run(ToolCall call) throws InterruptedException {
    Given given = OPTIONS.parse(call.arguments());
    String name = given.required("--name");
    String node = view.node(given.get("--node"));
    String command =
        given
            .last("--update", "--update-both", "--update-delay", "--delete", "--query")
            .orElse("--query");
    Attribute.Builder attribute =
        Attribute.newBuilder().setName(name).setNode(node).setHidden(given.has("--private"));
    switch (command) {
      case "--query" -> {
        List<String> nodes = given.has("--all") ? view.nodes() : List.of(node);
        return ToolReply.lines(nodes.stream().map(each -> line(name, each)).toList());
      }
      case "--update-delay" -> {
        given.required("--delay");
        Optional<Attribute> present = ledger.get(node, name, false);
        if (present.isEmpty()) {
          return ToolReply.DONE;
        }
        attribute = present.get().toBuilder();
      }
      case "--delete" ->
          attribute.setHidden(
              ledger.get(node, name, false).filter(Attribute::getHidden).isPresent());
      default -> attribute.setValue(given.required(command));
    }
    if (given.has("--delay")) {
      attribute.setDampen(Timings.toProto(delay(given.required("--delay"))));
    }
    return ledger.write(call, attribute.build(), command.equals("--delete"));
  }

  /** Agents pass this line to {@code eval}, so the name in it must be a real one. */
  private String line(String name, String node) {
    AttributeLimits.nameProblem(name)
        .ifPresent(
            problem -> {
              throw new ToolFailure(ToolFailure.REFUSED, problem);
            });
    String value = ledger.get(node, name, false).map(Attribute::getValue).orElse("");
    return "name=\"" + name + "\" host=\"" + node + "\" value=\"" + value + "\"";
  }

  /** A bare number is seconds. */
  private static Duration delay(String text) {
    try {
      return Durations.parse(text.matches("[\\d.]+") ? text + "s" : text);
    } catch (IllegalArgumentException e) {
      throw ToolFailure.usage("--delay " + text + ": " + e.getMessage());
    }
  }
}
