package io.gavel.server.host.tools;

import static java.nio.file.attribute.PosixFilePermissions.fromString;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Optional;

/** The private folder with the tools and their socket. */
public final class ToolFolder {
  /** {@code pacemakerd} is there so that agents ask {@code crm_node} for the node's name. */
  static final List<String> TOOLS =
      List.of(
          "attrd_updater",
          "cibadmin",
          "crm_attribute",
          "crm_master",
          "crm_mon",
          "crm_node",
          "crm_resource",
          "pacemakerd");

  static final String SOCKET = "socket";

  private static final String PROGRAM = "pacemaker-tools";

  private ToolFolder() {}

  public static Path of(Path nodeDir) {
    return nodeDir.toAbsolutePath().normalize().resolve("run/tools");
  }

  /** Writes only what differs, so that it works on a full disk and beside calls under way. */
  static void install(Path folder) throws IOException {
    Files.createDirectories(folder);
    Files.setPosixFilePermissions(folder, fromString("rwx------"));
    byte[] text;
    try (InputStream in = Objects.requireNonNull(ToolFolder.class.getResourceAsStream(PROGRAM))) {
      text = in.readAllBytes();
    }
    Path program = folder.resolve(PROGRAM);
    if (!Files.isExecutable(program) || !Arrays.equals(Files.readAllBytes(program), text)) {
      Path draft = Files.write(folder.resolve(PROGRAM + ".new"), text);
      Files.setPosixFilePermissions(draft, fromString("rwx------"));
      Files.move(draft, program, StandardCopyOption.ATOMIC_MOVE);
    }
    for (String tool : TOOLS) {
      Path link = folder.resolve(tool);
      if (!Files.isSymbolicLink(link)) {
        Files.deleteIfExists(link);
        Files.createSymbolicLink(link, Path.of(PROGRAM));
      }
    }
  }

  /** Why the installed tools cannot run, if that is so. */
  static Optional<String> problem(Path folder) {
    if (!Files.isExecutable(Path.of("/usr/bin/perl"))) {
      return Optional.of("there is no /usr/bin/perl; install Perl");
    }
    if (folder.toString().matches("(?s).*[:\\s].*")) {
      return Optional.of(folder + " has a space or a colon in its path; move the node's folder");
    }
    return Files.isExecutable(folder.resolve(PROGRAM))
        ? Optional.empty()
        : Optional.of(folder + " does not allow execution; mount it without noexec");
  }
}
