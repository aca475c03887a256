package io.gavel.cli.yaml;

/** A file is refused. Each line of the message gives a place, a cause and a remedy. */
public final class ConfigException extends Exception {
  private static final long serialVersionUID = 1;

  ConfigException(String message) {
    super(message);
  }
}
