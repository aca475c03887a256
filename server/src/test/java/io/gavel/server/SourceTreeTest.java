package io.gavel.server;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** Holds the names in all modules, tests included, and the page that is their map. */
class SourceTreeTest {
  private static final Path ROOT = Path.of("..");
  private static final Path SERVER = ROOT.resolve("server/src/main/java/io/gavel/server");
  private static final Path PAGE = ROOT.resolve("docs/architecture.md");

  private static final List<Path> SOURCES = new ArrayList<>();

  /** The files that define each top-level class, message or enum. */
  private static final Map<String, List<Path>> TYPES = new TreeMap<>();

  @BeforeAll
  static void readTheTree() throws IOException {
    for (String module : found(ROOT.resolve("pom.xml"), "<module>(.*)</module>")) {
      try (Stream<Path> files = Files.walk(ROOT.resolve(module + "/src"))) {
        files.filter(Files::isRegularFile).forEach(SOURCES::add);
      }
    }
    for (Path file : SOURCES) {
      String name = file.getFileName().toString();
      if (name.matches("[A-Z]\\w*\\.java")) {
        define(name.replace(".java", ""), file);
      } else if (name.endsWith(".proto")) {
        found(file, "(?m)^(?:message|enum) (\\w+)").forEach(type -> define(type, file));
      }
    }
  }

  @Test
  void aClassNameMeansOneThing() {
    assertThat(TYPES).containsKeys("Gaveld", "GavelClient", "ClusterStatus", "SourceTreeTest");
    assertThat(TYPES.values()).filteredOn(files -> files.size() > 1).isEmpty();
  }

  @Test
  void everyPackageStatesItsJob() {
    assertThat(SOURCES)
        .filteredOn(file -> file.toString().contains("/src/main/java/"))
        .extracting(file -> file.resolveSibling("package-info.java"))
        .isNotEmpty()
        .allMatch(Files::exists);
  }

  @Test
  void thePageNamesOnlyClassesAndMembersThatExist() throws IOException {
    List<String> names = found(PAGE, "`([A-Z][a-z]\\w*(?:\\.\\w+)?)`");
    assertThat(names).contains("Planner");
    for (String name : names) {
      String[] parts = name.split("\\.", -1);
      assertThat(TYPES.get(parts[0])).as("%s in %s", name, PAGE).isNotNull();
      if (parts.length > 1) {
        assertThat(found(TYPES.get(parts[0]).get(0), " (" + parts[1] + ")\\("))
            .as("%s in %s", name, PAGE)
            .isNotEmpty();
      }
    }
  }

  @Test
  void thePageNamesOnlyFilesThatExist() throws IOException {
    assertThat(found(PAGE, "`(\\w+/[^` ]*)`"))
        .isNotEmpty()
        .allMatch(path -> Files.exists(ROOT.resolve(path)));
  }

  @Test
  void thePageListsThePackagesOfEachWing() throws IOException {
    List<String> packages =
        SOURCES.stream()
            .filter(file -> file.startsWith(SERVER) && SERVER.relativize(file).getNameCount() > 2)
            .map(file -> SERVER.relativize(file).subpath(0, 2).toString().replace('/', '.'))
            .distinct()
            .toList();
    assertThat(found(PAGE, "(?m)^\\| `([a-z]+\\.[a-z]+)` \\|"))
        .containsExactlyInAnyOrderElementsOf(packages);
  }

  private static void define(String type, Path file) {
    TYPES.computeIfAbsent(type, any -> new ArrayList<>()).add(file);
  }

  private static List<String> found(Path file, String pattern) throws IOException {
    return Pattern.compile(pattern)
        .matcher(Files.readString(file))
        .results()
        .map(match -> match.group(1))
        .toList();
  }
}
