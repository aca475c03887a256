package io.gavel.cli.text;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.BufferedWriter;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.OutputStreamWriter;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.function.IntPredicate;

/**
 * What surrounds one run of the command.
 *
 * @param keyboard present if a person can be asked
 * @param screen whether {@code out} can be redrawn
 */
public record Terminal(
    TextOutput out,
    TextOutput err,
    Optional<BufferedReader> keyboard,
    boolean screen,
    Map<String, String> environment) {

  /** This process's. */
  public static Terminal system() {
    return of(System.getenv(), Terminal::isTerminal);
  }

  static Terminal of(Map<String, String> environment, IntPredicate isTerminal) {
    boolean capable = !environment.getOrDefault("TERM", "dumb").equals("dumb");
    boolean colour = capable && environment.getOrDefault("NO_COLOR", "").isEmpty();
    return new Terminal(
        page(FileDescriptor.out, colour && isTerminal.test(1)),
        page(FileDescriptor.err, colour && isTerminal.test(2)),
        isTerminal.test(0) && isTerminal.test(2)
            ? Optional.of(new BufferedReader(new InputStreamReader(System.in, UTF_8)))
            : Optional.empty(),
        capable && isTerminal.test(1),
        environment);
  }

  private static TextOutput page(FileDescriptor stream, boolean colour) {
    return new TextOutput(
        new PrintWriter(
            new BufferedWriter(new OutputStreamWriter(new FileOutputStream(stream), UTF_8))),
        colour);
  }

  private static boolean isTerminal(int descriptor) {
    try {
      String target = Files.readSymbolicLink(Path.of("/proc/self/fd/" + descriptor)).toString();
      return target.startsWith("/dev/pts/")
          || target.startsWith("/dev/tty")
          || target.equals("/dev/console");
    } catch (IOException notLinux) {
      return false;
    }
  }
}
