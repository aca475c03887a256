package io.gavel.server.host.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.List;

/** What a tool prints, and its exit status. */
record ToolReply(int status, String output, String errors) {
  static final ToolReply DONE = new ToolReply(0, "", "");

  static ToolReply line(String text) {
    return lines(List.of(text));
  }

  static ToolReply lines(List<String> lines) {
    return new ToolReply(0, lines.isEmpty() ? "" : String.join("\n", lines) + "\n", "");
  }

  byte[] encoded() {
    return (status + "\0" + output + "\0" + errors + "\0").getBytes(UTF_8);
  }
}
