package io.gavel.server.host.resource.systemd;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartEnvironment;
import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * The drop-in that gives a service the part's variables, leaves its restarts to the cluster, and
 * has gaveld stop before it at shutdown.
 */
record DropInFiles(Systemctl systemctl, PartEnvironment environment) {
  /** systemd applies drop-ins in the order of their names, and no ASCII character follows ~. */
  private static final String NAME = "~gavel.conf";

  /** What release 0.1.0 called it. */
  private static final String FORMER_NAME = "50-gavel.conf";

  private static final String VARIABLES = "gavel.environment";

  static boolean inEffect(SystemdUnit unit) {
    return unit.get("DropInPaths").contains("/" + NAME);
  }

  /** Says so if systemd has read the drop-in, and would restart the service all the same. */
  static Optional<String> overruled(SystemdUnit unit) {
    if (!inEffect(unit) || unit.get("Restart").equals("no")) {
      return Optional.empty();
    }
    return Optional.of(
        "%s has Restart=%s from a drop-in that overrules %s, so systemd restarts it unseen; see systemctl cat %s"
            .formatted(unit.id(), unit.get("Restart"), NAME, unit.id()));
  }

  /** Returns whether systemd has anything new to read. */
  boolean write(PartTask task, String unit) throws IOException {
    Path directory = directory(unit);
    Path variables = directory.resolve(VARIABLES);
    String settings =
        """
        [Unit]
        Before=%s
        [Service]
        Restart=no
        RestartForceExitStatus=
        EnvironmentFile=-%s
        """
            .formatted(Systemctl.DAEMON, variables.toString().replace("\\", "\\\\"));
    try {
      Files.createDirectories(directory);
      replace(
          variables,
          new TreeMap<>(environment.of(task))
              .entrySet().stream()
                  .filter(variable -> variable.getKey().startsWith("GAVEL_"))
                  // One file serves all of a unit's commands.
                  .filter(variable -> !variable.getKey().equals("GAVEL_OPERATION"))
                  .map(variable -> assignment(variable.getKey(), variable.getValue()))
                  .collect(Collectors.joining()));
      boolean written = replace(directory.resolve(NAME), settings);
      return Files.deleteIfExists(directory.resolve(FORMER_NAME)) || written;
    } catch (IOException e) {
      throw new IOException("cannot write a drop-in for " + unit + ": " + e, e);
    }
  }

  /** Returns whether there was one. */
  boolean delete(String unit) throws IOException {
    Path directory = directory(unit);
    if (!writtenByThisNode(directory)) {
      return false;
    }
    for (String name : List.of(NAME, FORMER_NAME, VARIABLES)) {
      Files.deleteIfExists(directory.resolve(name));
    }
    directory.toFile().delete(); // unless it holds somebody else's files
    return true;
  }

  /** The services that have a drop-in. */
  List<String> units() throws IOException {
    List<String> units = new ArrayList<>();
    if (Files.isDirectory(systemctl.runtimeUnits())) {
      try (DirectoryStream<Path> directories =
          Files.newDirectoryStream(systemctl.runtimeUnits(), "*.service.d")) {
        for (Path directory : directories) {
          if (writtenByThisNode(directory)) {
            units.add(directory.getFileName().toString().replaceFirst("\\.d$", ""));
          }
        }
      } catch (DirectoryIteratorException e) {
        throw new IOException(e);
      }
    }
    return units;
  }

  /** A machine may hold several nodes, as in the demo. */
  private boolean writtenByThisNode(Path directory) throws IOException {
    return read(directory.resolve(VARIABLES))
        .contains(assignment("GAVEL_NODE_DIR", environment.nodeDir().toString()));
  }

  private Path directory(String unit) throws IOException {
    return systemctl.runtimeUnits().resolve(unit + ".d");
  }

  private static String assignment(String name, String value) {
    return name + "=\"" + value.replaceAll("[\"\\\\`$]", "\\\\$0") + "\"\n";
  }

  private static boolean replace(Path file, String text) throws IOException {
    if (read(file).equals(text)) {
      return false;
    }
    Files.writeString(file, text);
    return true;
  }

  private static String read(Path file) throws IOException {
    return Files.exists(file) ? new String(Files.readAllBytes(file), UTF_8) : "";
  }
}
