package io.gavel.fencing.power;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;

/**
 * A shell script that stands in for a program. It runs in {@code dir} and keeps its state there.
 */
record StandInScript(Path dir) {
  Path install(String name, String body) throws IOException {
    Path file = Files.writeString(dir.resolve(name), "#!/bin/sh\n" + body);
    return Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
  }

  void set(String name, String value) throws IOException {
    Files.writeString(dir.resolve(name), value + "\n");
  }

  List<String> lines(String name) throws IOException {
    try {
      return Files.readAllLines(dir.resolve(name));
    } catch (NoSuchFileException e) {
      return List.of();
    }
  }
}
