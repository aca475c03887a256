package io.gavel.cli.yaml;

/** Something wrong on one line of a file. It never quotes a value that could be a secret. */
final class YamlMistake extends Exception {
  private static final long serialVersionUID = 1;

  private final int line;

  YamlMistake(int line, String message) {
    super(message);
    this.line = line;
  }

  int line() {
    return line;
  }
}
