package io.gavel.server.host.tools;

/** {@code crm_node}: this node's name, and who is with it. */
record CrmNode(PacemakerView view) {
  private static final String[] COMMANDS = {
    "--name", "--cluster-id", "--list", "--partition", "--quorum"
  };
  private static final ToolOptions OPTIONS =
      new ToolOptions(
          "--name -n",
          "--cluster-id -i",
          "--list -l",
          "--partition -p",
          "--quorum -q",
          "--quiet -Q",
          "--verbose -V");

  ToolReply run(ToolCall call) {
    String command =
        OPTIONS
            .parse(call.arguments())
            .last(COMMANDS)
            .orElseThrow(() -> ToolFailure.usage("give one of " + String.join(", ", COMMANDS)));
    return switch (command) {
      case "--name" -> ToolReply.line(view.self());
      case "--cluster-id" -> ToolReply.line(Long.toString(PacemakerView.id(view.self())));
      case "--quorum" -> ToolReply.line(view.quorate() ? "1" : "0");
      case "--list" -> ToolReply.lines(view.nodes().stream().map(this::entry).toList());
      default ->
          ToolReply.line(
              String.join(" ", view.nodes().stream().filter(view::online).toList()) + " ");
    };
  }

  private String entry(String node) {
    return PacemakerView.id(node) + " " + node + (view.online(node) ? " member" : " lost");
  }
}
