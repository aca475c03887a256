package io.gavel.fencing.power;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.DeviceProgram.Exit;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/**
 * Asks fence agents for their metadata, and keeps each answer until the agent's file changes, so
 * that a fence does not wait for it. Thread-safe.
 */
public final class FenceMetadataCache {
  /** The longest that an agent gets to describe itself. Some load large libraries first. */
  public static final Duration LIMIT = Duration.ofSeconds(30);

  private static final int MAX_AGENTS = 1024;
  private static final int MAX_PROGRAM_BYTES = 32 << 20;

  /** The action's name, the agents' library call for it, or input passed on to another agent. */
  private static final Pattern SIGNS =
      Pattern.compile("metadata|show_docs\\(|^[^#]{0,200}\\bfence_\\w{1,60}( \"\\$@\")?$");

  private final Path directory;
  private final Map<String, Description> known = new ConcurrentHashMap<>();

  /**
   * What an agent said of itself.
   *
   * @param finished false if it was not heard to the end, so that it may well have metadata
   */
  public record Description(
      String version, Optional<FenceAgentMetadata> metadata, boolean finished) {}

  public FenceMetadataCache(Path directory) {
    this.directory = directory;
  }

  /** The agent's metadata. Nothing if it is not installed or has none, as a site's script may. */
  public Optional<FenceAgentMetadata> of(String agent) {
    try {
      return describe(agent, false).metadata();
    } catch (FenceException e) {
      return Optional.empty();
    }
  }

  /**
   * Runs the agent unless its answer is known.
   *
   * @param insist whether to ask again an agent that gave no metadata
   * @throws FenceException if it is not installed
   */
  public Description describe(String agent, boolean insist) throws FenceException {
    DeviceProgram program = FenceAgent.program(agent, directory);
    String version = version(program.file());
    Description last = known.get(agent);
    if (last != null
        && last.version().equals(version)
        && (last.metadata().isPresent() || !insist)) {
      return last;
    }
    Description read = new Description(version, Optional.empty(), true);
    if (knowsTheAction(program.file())) {
      Optional<Exit> exit = program.run(List.of(), "action=metadata\n", new DeviceAttempt(LIMIT));
      read = new Description(version, exit.flatMap(FenceMetadataCache::parse), exit.isPresent());
    }
    if (known.size() >= MAX_AGENTS) {
      known.clear();
    }
    known.put(agent, read);
    return read;
  }

  /** What the agent said last. Runs nothing, and looks at no file. */
  public Optional<Description> remembered(String agent) {
    return Optional.ofNullable(known.get(agent));
  }

  /** A site's script may take every action but status for off, so not everything is asked. */
  private static boolean knowsTheAction(Path file) {
    try (InputStream in = Files.newInputStream(file)) {
      return new String(in.readNBytes(MAX_PROGRAM_BYTES), ISO_8859_1)
          .lines()
          .anyMatch(line -> SIGNS.matcher(line).find());
    } catch (IOException e) {
      return false;
    }
  }

  private static Optional<FenceAgentMetadata> parse(Exit exit) {
    try {
      return Optional.of(FenceAgentMetadata.parse(String.join("\n", exit.lines())));
    } catch (FenceException e) {
      return Optional.empty();
    }
  }

  private static String version(Path file) throws FenceException {
    try {
      BasicFileAttributes found = Files.readAttributes(file, BasicFileAttributes.class);
      return found.fileKey() + " " + found.size() + " " + found.lastModifiedTime();
    } catch (IOException e) {
      throw new FenceException("cannot read " + file + ": " + e.getMessage());
    }
  }
}
