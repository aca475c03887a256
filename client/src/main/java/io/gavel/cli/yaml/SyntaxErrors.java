package io.gavel.cli.yaml;

import java.util.Objects;
import org.snakeyaml.engine.v2.exceptions.Mark;
import org.snakeyaml.engine.v2.exceptions.MarkedYamlEngineException;
import org.snakeyaml.engine.v2.exceptions.ReaderException;
import org.snakeyaml.engine.v2.exceptions.YamlEngineException;

/** Says what the YAML parser's complaint means for the person who wrote the file. */
final class SyntaxErrors {
  static final String ODD_SPACE =
      "this line has a special space, such as a no-break space; type an ordinary one";

  private static final String SPECIAL_SPACE = "[\\h&&[^ \\t]]";

  private SyntaxErrors() {}

  static YamlMistake explain(YamlEngineException error, String text) {
    if (error instanceof ReaderException reader) {
      int at = Math.max(0, text.indexOf(reader.getCodePoint()));
      return new YamlMistake(
          1 + (int) text.chars().limit(at).filter(c -> c == '\n').count(),
          "this line holds the control character U+%04X; remove it, and save the file as plain text"
              .formatted(reader.getCodePoint()));
    }
    if (!(error instanceof MarkedYamlEngineException marked)) {
      return new YamlMistake(1, "not valid YAML: " + error.getMessage());
    }
    int line = marked.getProblemMark().map(Mark::getLine).orElse(0) + 1;
    int opened = marked.getContextMark().map(Mark::getLine).orElse(line - 1) + 1;
    String source = text.lines().skip(line - 1L).findFirst().orElse("");
    String above = line < 2 ? "" : text.lines().skip(line - 2L).findFirst().orElse("");
    String context = Objects.toString(marked.getContext(), "");
    String problem = Objects.toString(marked.getProblem(), "");
    if (source.matches(" *\t.*") || problem.contains("TAB")) {
      return new YamlMistake(line, "YAML does not allow a tab here; use spaces");
    } else if (source.matches(".*" + SPECIAL_SPACE + ".*")) {
      return new YamlMistake(line, ODD_SPACE);
    } else if (above.matches(".*[:-]" + SPECIAL_SPACE + ".*")) {
      return new YamlMistake(line - 1, ODD_SPACE);
    } else if (source.startsWith("```")) {
      return new YamlMistake(line, "this is a Markdown code fence; remove the lines with ```");
    } else if (source.matches("(<{7}|={7}|>{7}).*")) {
      return new YamlMistake(line, "this is a mark of a merge conflict; resolve the conflict");
    } else if (source.matches(".*: +\\[[0-9a-fA-F:.]+]:\\d+.*")) {
      return new YamlMistake(line, "YAML takes [ for a list; put the address in quotes");
    } else if (problem.contains("escape")) {
      return new YamlMistake(line, "in double quotes \\ begins an escape; use single quotes");
    } else if (context.contains("quoted scalar")) {
      return new YamlMistake(opened, "the quote that opens here is never closed; close it");
    } else if (context.contains("simple key")) {
      return new YamlMistake(
          opened, "this is not KEY: VALUE; put a colon and a space after the key");
    } else if (context.contains("flow")) {
      return new YamlMistake(
          opened,
          "the [ or { on this line is not closed properly by line %s; check its commas and"
                  .formatted(line)
              + " brackets, and quote values that hold any");
    } else if (problem.contains("mapping values are not allowed")) {
      return new YamlMistake(
          line,
          "a key cannot stand here; check the indentation and the colon of the line above,"
              + " and quote a value that holds \": \"");
    } else if (context.contains("block")) {
      return new YamlMistake(
          line,
          "this does not fit the block that begins on line %s; check its indentation and quotes"
              .formatted(opened));
    }
    return new YamlMistake(
        line, "not valid YAML; put a value that begins with punctuation in single quotes");
  }
}
