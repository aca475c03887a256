package io.gavel.config;

/**
 * One reason why a configuration is refused.
 *
 * @param path the YAML keys that lead to it, with a named entry by its name and any other by its
 *     position from 1: {@code resources.db.parts.2.params}
 * @param message the cause and the remedy
 */
public record Problem(String path, String message) {
  @Override
  public String toString() {
    return path.isEmpty() ? message : path + ": " + message;
  }
}
