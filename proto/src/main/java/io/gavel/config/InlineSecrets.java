package io.gavel.config;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;

/** Recognises secrets that were written into the configuration. No message repeats one. */
final class InlineSecrets {
  static final String WHY = "the configuration is logged and shown to every reader";

  private static final List<String> ENDINGS =
      List.of(
          "password",
          "passwd",
          "passphrase",
          "secret",
          "apikey",
          "_pass",
          "_pwd",
          "_token",
          "_api_key",
          "_secret_key",
          "_community");
  private static final Pattern URL_PASSWORD = Pattern.compile("://[^/@:\\s]*+:[^/@\\s]++@");
  private static final Pattern PARAMETER = Pattern.compile("[A-Za-z_][A-Za-z0-9_.-]*");

  private InlineSecrets() {}

  static boolean inUrl(String text) {
    return text.contains("://") && URL_PASSWORD.matcher(text).find();
  }

  /** Whether a parameter, variable or option of this name holds a secret. */
  static boolean named(String name) {
    String plain = "_" + name.toLowerCase(Locale.ROOT).replace('-', '_');
    return ENDINGS.stream().anyMatch(plain::endsWith);
  }

  /** Checks the {@code params} and {@code param-files} of an OCF or fence agent. */
  static void checkParams(
      String path, Map<String, String> params, Map<String, String> files, ProblemReport report) {
    params.forEach(
        (name, value) -> {
          String at = path + ".params." + name;
          checkName(at, name, report);
          if (named(name) && !value.isEmpty()) {
            report.add(
                at,
                "this is a secret, and %s; put it in a file on the nodes and write param-files: {%s: FILE}"
                    .formatted(WHY, name));
          }
        });
    files.forEach(
        (name, file) -> {
          String at = path + ".param-files." + name;
          checkName(at, name, report);
          report.given(at, file, "the file that holds the value");
          report.require(!params.containsKey(name), at, "this is in params too; remove one");
        });
  }

  static void checkCommand(String path, List<String> command, ProblemReport report) {
    report.given(path, command.isEmpty() ? "" : command.get(0), "[PROGRAM, ARGUMENT, ...]");
    for (String argument : command) {
      int equals = argument.indexOf('=');
      if (argument.startsWith("-")
          && equals > 0
          && equals < argument.length() - 1
          && named(argument.substring(0, equals))) {
        report.add(
            path,
            "%s is a secret, and %s; let the program read it from a file"
                .formatted(argument.substring(0, equals), WHY));
      }
    }
  }

  private static void checkName(String path, String name, ProblemReport report) {
    report.require(
        PARAMETER.matcher(name).matches(),
        path,
        "not a parameter's name; use letters, digits, _ and -");
  }
}
