package io.gavel.cli.yaml;

import io.gavel.config.Problem;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** The line of each path in one file, and what is wrong there. */
final class LineIndex {
  private static final int MAX_SHOWN = 20;
  private static final int MAX_CHARS = 600;

  private record Refusal(int line, Problem problem) {}

  private final String file;
  private final Map<String, Integer> lines = new HashMap<>();
  private final List<Refusal> refusals = new ArrayList<>();

  LineIndex(String file) {
    this.file = file;
  }

  void note(String path, int line) {
    lines.put(path, line);
  }

  void refuse(String path, YamlMistake mistake) {
    refusals.add(
        new Refusal(mistake.line(), new Problem(path, String.valueOf(mistake.getMessage()))));
  }

  /** Places the problem at its key or, if that is missing, at the nearest one around it. */
  void refuse(Problem problem) {
    String path = problem.path();
    while (!path.isEmpty() && !lines.containsKey(path)) {
      path = path.substring(0, Math.max(0, path.lastIndexOf('.')));
    }
    refusals.add(new Refusal(lines.getOrDefault(path, 1), problem));
  }

  void throwIfRefused() throws ConfigException {
    if (refusals.isEmpty()) {
      return;
    }
    String shown =
        refusals.stream()
            .sorted(Comparator.comparingInt(Refusal::line))
            .limit(MAX_SHOWN)
            .map(refusal -> file + ":" + refusal.line + ": " + oneLine(refusal.problem.toString()))
            .collect(Collectors.joining("\n"));
    throw new ConfigException(
        refusals.size() > MAX_SHOWN ? shown + "\n" + file + ": there are more problems" : shown);
  }

  private static String oneLine(String text) {
    String line = text.replace("\n", "\\n");
    return line.length() <= MAX_CHARS ? line : line.substring(0, MAX_CHARS) + "...";
  }
}
