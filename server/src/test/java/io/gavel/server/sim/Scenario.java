package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A text file with a story, a cluster, timed commands and, below a rule, the expected timeline.
 *
 * @param script the lines above the rule
 * @param expected the lines below it
 */
record Scenario(Path file, List<String> script, List<String> expected) {
  /** Relative to the server module, like every path that the simulator reads. */
  static final Path FOLDER = Path.of("src/test/resources/io/gavel/server/sim/scenarios");

  private static final String RULE = "----";

  static List<Scenario> all() {
    try (Stream<Path> files = Files.list(FOLDER)) {
      return files.sorted().map(Scenario::read).toList();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static Scenario read(Path file) {
    try {
      List<String> lines = Files.readAllLines(file);
      int rule = lines.contains(RULE) ? lines.indexOf(RULE) : lines.size();
      return new Scenario(
          file,
          lines.subList(0, rule),
          lines.subList(Math.min(rule + 1, lines.size()), lines.size()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Its timeline begins with the first command. */
  RunOutcome run() {
    Map<Boolean, List<String>> timed =
        script.stream()
            .filter(line -> !line.isBlank() && !line.startsWith("#"))
            .collect(Collectors.partitioningBy(line -> line.matches("(at|when|until) .*")));
    SimWorld world = new SimWorld(new ClusterLines(timed.get(false)), Dice.steady(), true);
    ScriptCommands commands = new ScriptCommands(world);
    world.machines.stream()
        .filter(machine -> machine.replica != null)
        .forEach(machine -> machine.powerOn(SECOND));
    return RunOutcome.of(world, () -> play(world, commands, timed.get(true)));
  }

  void expect(List<String> timeline) throws IOException {
    Files.write(file, Stream.of(script, List.of(RULE), timeline).flatMap(List::stream).toList());
  }

  @Override
  public String toString() {
    return file.getFileName().toString().replace(".txt", "");
  }

  private static void play(SimWorld world, ScriptCommands commands, List<String> lines) {
    boolean first = true;
    for (String line : lines) {
      String[] words = line.split(" +", 3);
      if (words[0].equals("when")) {
        String[] quoted = line.split("\"", 3);
        once(world, quoted[1], () -> commands.run(quoted[2].strip()));
        continue;
      }
      world.clock.runUntil(KeyValueFields.time(words[1]));
      if (first) {
        world.timeline.lines().clear();
        first = false;
      }
      if (words[0].equals("at")) {
        commands.run(words[2]);
      } else if (line.endsWith(" recovered")) {
        RecoveryChecks.require(world);
      } else if (line.endsWith(" served")) {
        RecoveryChecks.requireService(world);
      }
    }
  }

  /**
   * A few milliseconds after the next line with that text: time to act on it, but not to finish.
   */
  private static void once(SimWorld world, String text, Runnable command) {
    Deque<Runnable> waiting = new ArrayDeque<>(List.of(command));
    world.timeline.follow(
        line -> {
          if (line.contains(text) && !waiting.isEmpty()) {
            world.clock.after(5 * MILLI, waiting.remove());
          }
        });
  }
}
