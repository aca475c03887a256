package io.gavel.server.log.recovery;

import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;

/** The command line of {@code gaveld recover}. */
record RecoverOptions(
    Path dir,
    Mode mode,
    SortedSet<String> down,
    SortedMap<String, LogPosition> survivors,
    boolean yes) {

  static final String USAGE =
      """
      Usage: gaveld recover --dir FOLDER --inspect
             gaveld recover --dir FOLDER --down NODE,... [--survivor NODE=POSITION]... [--yes]
             gaveld recover --dir FOLDER --join [--yes]

      Rebuilds a cluster whose majority is lost for good. Changes that no survivor saw are lost.
      While a majority can still come back, start it instead, and use `gavel node replace`.

      1. Make sure that every lost node is powered off. Stop gaveld on every survivor.
      2. With several survivors, run --inspect on each. It prints the position of its data.
      3. On the survivor with the newest data, name every other node: the lost ones with --down,
         which confirms that they are off, and each survivor with --survivor.
      4. Run --join on the other survivors.
      5. Start gaveld on all of them. Add new nodes with `gavel node add`.
      6. Wipe the folder of each lost node, or disable gaveld there, before it is connected again.

      The old data is kept in FOLDER/data/before-recovery-N. If no survivor has sound data, make a
      new cluster with `gavel init` and run `gavel restore`.
      """;

  enum Mode {
    INSPECT,
    REBUILD,
    JOIN
  }

  /**
   * Reads the arguments after the word {@code recover}.
   *
   * @throws IllegalArgumentException saying what is wrong with them
   */
  static RecoverOptions parse(List<String> args) {
    String dir = "";
    boolean yes = false;
    Set<Mode> modes = EnumSet.noneOf(Mode.class);
    SortedSet<String> down = new TreeSet<>();
    SortedMap<String, LogPosition> survivors = new TreeMap<>();
    Deque<String> rest = new ArrayDeque<>(args);
    while (!rest.isEmpty()) {
      String arg = rest.pop();
      String[] option =
          arg.matches("--(dir|down|survivor)=.*") ? arg.split("=", 2) : new String[] {arg};
      switch (option[0]) {
        case "--dir" -> dir = value(option, rest);
        case "-y", "--yes" -> yes = true;
        case "--inspect" -> modes.add(Mode.INSPECT);
        case "--join" -> modes.add(Mode.JOIN);
        case "--down" -> down.addAll(List.of(value(option, rest).split(",", -1)));
        case "--survivor" -> {
          String[] pair = value(option, rest).split("=", 2);
          survivors.put(
              pair[0],
              LogPosition.parse(pair[pair.length - 1])
                  .filter(position -> pair.length == 2)
                  .orElseThrow(
                      () ->
                          new IllegalArgumentException(
                              "write --survivor NODE=POSITION, as --inspect prints it there")));
        }
        default -> throw new IllegalArgumentException("unknown argument " + option[0]);
      }
    }
    if (modes.isEmpty() || !down.isEmpty() || !survivors.isEmpty()) {
      modes.add(Mode.REBUILD);
    }
    if (dir.isEmpty()) {
      throw new IllegalArgumentException("give the node's folder with --dir");
    }
    if (modes.size() > 1) {
      throw new IllegalArgumentException("--inspect, --join and --down exclude each other");
    }
    return new RecoverOptions(Path.of(dir), modes.iterator().next(), down, survivors, yes);
  }

  private static String value(String[] option, Deque<String> rest) {
    if (option.length > 1) {
      return option[1];
    }
    if (rest.isEmpty() || rest.element().startsWith("--")) {
      throw new IllegalArgumentException(option[0] + " needs a value");
    }
    return rest.pop();
  }
}
