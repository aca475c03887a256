package io.gavel.server.host.tools;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.MarkFailed;
import io.gavel.server.host.tools.PacemakerView.Copy;
import io.gavel.server.host.tools.ToolOptions.Given;
import io.gavel.v1.Attribute;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** {@code crm_resource}: where a part runs, its options, and keeping it off a node. */
record CrmResource(ToolLedger ledger, PacemakerView view) {
  private static final String[] COMMANDS = {
    "--locate", "--get-parameter", "--set-parameter", "--delete-parameter", "--ban", "--fail"
  };
  private static final ToolOptions OPTIONS =
      new ToolOptions(
          "--resource -r =",
          "--node -N =",
          "--locate -W",
          "--get-parameter -g =",
          "--set-parameter -p =",
          "--delete-parameter -d =",
          "--parameter-value -v =",
          "--meta -m",
          "--utilization -z",
          "--ban -B",
          "--fail -F",
          "--quiet -Q",
          "--verbose -V");

  ToolReply run(ToolCall call) throws InterruptedException {
    Given given = OPTIONS.parse(call.arguments());
    String command =
        given
            .last(COMMANDS)
            .orElseThrow(() -> ToolFailure.usage("give one of " + String.join(", ", COMMANDS)));
    String name = given.required("--resource");
    if (command.equals("--locate")) {
      return locate(name, given.has("--quiet"));
    }
    if (command.equals("--ban") || command.equals("--fail")) {
      ledger.markFailed(
          MarkFailed.newBuilder()
              .setResource(view.primitive(name).config().getName())
              .setNode(view.node(given.get("--node")))
              .setReason("`crm_resource " + command + "` was run on " + view.self())
              .build());
      return ToolReply.DONE;
    }
    if (given.has("--utilization")) {
      return utilization(call, given, command);
    }
    if (!given.has("--meta") || !command.equals("--get-parameter")) {
      throw ToolFailure.usage(
          "Gavel's version of this tool has %s only with %s; use `gavel export` and `gavel apply`"
              .formatted(
                  command,
                  command.equals("--get-parameter") ? "--meta or --utilization" : "--utilization"));
    }
    String option = given.required(command);
    return valueOf(option, meta(call, name, option.replace('-', '_')));
  }

  /** DRBD's agent looks for the old word, Master. */
  private ToolReply locate(String name, boolean quiet) {
    List<String> lines = new ArrayList<>();
    for (Copy copy : PacemakerView.copies(view.primitive(name).resource())) {
      String role = copy.role().equals("Promoted") ? " Master" : "";
      lines.add(quiet ? copy.node() : "resource " + name + " is running on: " + copy.node() + role);
    }
    return lines.isEmpty() && !quiet
        ? new ToolReply(0, "", "resource " + name + " is NOT running\n")
        : ToolReply.lines(lines);
  }

  /** The caller's own variables come first: it may be a proposed part, which the state lacks. */
  private Optional<String> meta(ToolCall call, String name, String option) {
    Optional<String> own = call.variable("OCF_RESKEY_CRM_meta_" + option);
    if (own.isPresent() && call.instance().equals(Optional.of(name))) {
      return own;
    }
    ResourceConfig config = view.primitive(name).config();
    Map<String, Object> options = new HashMap<>();
    if (InstanceSettings.hasInstances(config)) {
      options.put("notify", InstanceSettings.notifies(config));
      options.put("promotable", config.getPromote());
      options.put("ordered", config.getOneAtATime());
      options.put("globally_unique", false);
      options.put("clone_node_max", 1);
      options.put(
          "clone_max",
          InstanceSettings.count(
              config, InstanceSettings.nodes(config, view.state().settings()).size()));
    }
    if (config.getPromote()) {
      Stream.of("master_max", "master_node_max", "promoted_max", "promoted_node_max")
          .forEach(each -> options.put(each, 1));
    }
    return Optional.ofNullable(options.get(option)).map(String::valueOf);
  }

  /** Placement does not use it. It is kept so that an agent finds it up to date. */
  private ToolReply utilization(ToolCall call, Given given, String command)
      throws InterruptedException {
    String kind = given.required(command);
    Attribute.Builder attribute =
        Attribute.newBuilder()
            .setName("utilization:" + given.required("--resource") + ":" + kind)
            .setNode(view.self())
            .setHidden(true);
    return switch (command) {
      case "--set-parameter" ->
          ledger.write(
              call, attribute.setValue(given.required("--parameter-value")).build(), false);
      case "--delete-parameter" -> ledger.write(call, attribute.build(), true);
      default ->
          valueOf(
              kind, ledger.get(view.self(), attribute.getName(), false).map(Attribute::getValue));
    };
  }

  private static ToolReply valueOf(String name, Optional<String> value) {
    return ToolReply.line(
        value.orElseThrow(() -> new ToolFailure(ToolFailure.NOT_FOUND, name + " is not set")));
  }
}
