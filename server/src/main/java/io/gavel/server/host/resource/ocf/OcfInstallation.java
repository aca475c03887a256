package io.gavel.server.host.resource.ocf;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.gavel.config.Spelling;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/** The agents that are installed under an OCF root, and their shell libraries. Thread-safe. */
final class OcfInstallation {
  private static final int MAX_SCRIPT = 1 << 20;
  private static final Pattern USUAL_DIRECTORY =
      Pattern.compile("OCF_FUNCTIONS_DIR:?=\"?\\$\\{?OCF_ROOT}?/lib/heartbeat\\b");
  private static final Pattern SOURCED =
      Pattern.compile("(?m)^\\. +\"?\\$\\{?OCF_FUNCTIONS_DIR}?\"?/([\\w.-]+)\"? *$");

  /** One version of a file. */
  record Version(Path file, FileTime modified, long size) {
    static Version of(Path file) throws IOException {
      BasicFileAttributes attributes = Files.readAttributes(file, BasicFileAttributes.class);
      return new Version(file, attributes.lastModifiedTime(), attributes.size());
    }
  }

  private record Script(Version version, List<String> libraries) {}

  private final Path root;
  private final Map<Path, Script> scripts = new ConcurrentHashMap<>();

  OcfInstallation(Path root) {
    this.root = root;
  }

  Path root() {
    return root;
  }

  /** The agent's executable file. Throws unless it is there with all its libraries. */
  Path locate(OcfPart part) throws IOException {
    String agent = part.getAgent();
    if (!agent.matches("[^./:][^/:]*:[^./:][^/:]*")) {
      throw new IOException("the agent " + agent + " is not written as PROVIDER:TYPE");
    }
    Path file = root.resolve("resource.d").resolve(agent.replace(':', '/'));
    if (!Files.isRegularFile(file)) {
      throw new IOException(
          "the agent "
              + agent
              + " is not installed: there is no "
              + file
              + Spelling.hint(agent, installed()));
    }
    if (!Files.isExecutable(file)) {
      throw new IOException("the agent " + file + " is not executable; try chmod +x");
    }
    requireLibraries(agent, file, new HashSet<>());
    return file;
  }

  /** bash goes on without a library, and the agent then exits with any status, 0 among them. */
  private void requireLibraries(String agent, Path file, Set<String> seen) throws IOException {
    for (String name : libraries(file, seen.isEmpty())) {
      Path library = root.resolve("lib/heartbeat").resolve(name);
      if (seen.add(name)) {
        if (library.toFile().length() == 0) {
          throw new IOException(
              "the agent " + agent + " needs " + library + ", which is missing or empty");
        }
        requireLibraries(agent, library, seen);
      }
    }
  }

  private List<String> libraries(Path file, boolean isAgent) throws IOException {
    Version version = Version.of(file);
    Script script = scripts.get(file);
    if (script == null || !script.version().equals(version)) {
      String text;
      try (InputStream in = Files.newInputStream(file)) {
        text = new String(in.readNBytes(MAX_SCRIPT), ISO_8859_1);
      } catch (IOException e) {
        throw new IOException("cannot read " + file + ": " + e, e);
      }
      boolean elsewhere = isAgent && !USUAL_DIRECTORY.matcher(text).find();
      script =
          new Script(
              version,
              elsewhere
                  ? List.of()
                  : SOURCED.matcher(text).results().map(match -> match.group(1)).toList());
      scripts.put(file, script);
    }
    return script.libraries();
  }

  private List<String> installed() {
    List<String> agents = new ArrayList<>();
    for (String provider : names(root.resolve("resource.d"))) {
      for (String type : names(root.resolve("resource.d").resolve(provider))) {
        agents.add(provider + ":" + type);
      }
    }
    return agents;
  }

  private static String[] names(Path directory) {
    return Objects.requireNonNullElse(directory.toFile().list(), new String[0]);
  }
}
