package io.gavel.server.sim;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * A safeguard in the core, and the edits that remove it; see guards.txt.
 *
 * @param invariant the name of the check that has to notice
 * @param scenario one in which it does, or the empty string if random runs must find a case
 */
record Guard(String name, String invariant, String scenario, List<Edit> edits) {
  private static final Path LIST = Scenario.FOLDER.resolveSibling("guards.txt");

  /** White space does not count in {@code from}, which must occur exactly once. */
  record Edit(Path file, String from, String to) {
    String applyTo(String source) {
      String loose =
          Arrays.stream(from.replace(" ", "").split(""))
              .map(Pattern::quote)
              .collect(Collectors.joining("\\s*"));
      String[] around = source.split(loose, -1);
      if (around.length != 2) {
        throw new IllegalStateException(
            "%s has `%s` %d times; bring guards.txt up to date"
                .formatted(file, from, around.length - 1));
      }
      return around[0] + to + around[1];
    }
  }

  static List<Guard> all() throws IOException {
    List<Guard> guards = new ArrayList<>();
    for (String line : Files.readAllLines(LIST)) {
      if (line.startsWith(" ")) {
        String[] parts = line.strip().split(" :: | => ", 3);
        Path file = Path.of("src/main/java/io/gavel/server", parts[0] + ".java");
        guards.get(guards.size() - 1).edits().add(new Edit(file, parts[1], parts[2]));
      } else if (!line.isBlank() && !line.startsWith("#")) {
        String[] parts = line.split(" \\| ", -1);
        guards.add(
            new Guard(parts[0], parts[1], parts.length > 2 ? parts[2] : "", new ArrayList<>()));
      }
    }
    return guards;
  }

  /** The files that it touches, as they are without it. */
  Map<Path, String> sources() throws IOException {
    Map<Path, String> sources = new HashMap<>();
    for (Edit edit : edits) {
      String source = sources.get(edit.file());
      sources.put(
          edit.file(), edit.applyTo(source != null ? source : Files.readString(edit.file())));
    }
    return sources;
  }

  @Override
  public String toString() {
    return name;
  }
}
