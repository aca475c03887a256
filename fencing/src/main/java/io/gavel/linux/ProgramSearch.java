package io.gavel.linux;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.stream.Stream;

/** Finds a program as a shell would, except that an empty entry of the PATH means nothing. */
public final class ProgramSearch {
  private ProgramSearch() {}

  /**
   * Returns the absolute path of an executable file.
   *
   * @param name is not searched for if it has a slash
   * @param searchPath directories, with colons between them
   * @param directory where relative paths begin
   */
  public static Optional<Path> find(String name, String searchPath, Path directory) {
    Stream<Path> places =
        name.contains("/")
            ? Stream.of(directory)
            : Stream.of(searchPath.split(":"))
                .filter(each -> !each.isEmpty())
                .map(directory::resolve);
    return places
        .map(place -> place.resolve(name).toAbsolutePath())
        .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst();
  }
}
