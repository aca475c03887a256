package io.gavel.linux;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;

/**
 * Tells whether the kernel would run a file. A shell that is asked to run it hides the answer: it
 * takes an empty file for a script that succeeds, and reports other faults as an exit status.
 */
public final class ProgramFormat {
  /** As much as the kernel looks at. */
  private static final int HEAD_BYTES = 256;

  private ProgramFormat() {}

  /** Throws unless the file is an executable program, or a script whose interpreter is there. */
  public static void require(Path program, Path directory) throws IOException {
    if (!requireExecutable(program, directory)) {
      throw new IOException(
          "cannot run " + program + ": it is neither a binary nor a script that begins with #!");
    }
  }

  /** The same, but for a file that only a shell would run, for which it returns false. */
  static boolean requireExecutable(Path program, Path directory) throws IOException {
    File file = directory.resolve(program).toFile();
    requireFile(file, program, "it");
    if (!file.canRead()) {
      return true;
    }
    String head;
    try (InputStream in = new FileInputStream(file)) {
      head = new String(in.readNBytes(HEAD_BYTES), UTF_8);
    }
    if (head.startsWith("#!")) {
      String interpreter = head.replaceFirst("^#![ \t]*", "").split("[ \t\n\0]", 2)[0];
      requireFile(
          interpreter.startsWith("/")
              ? new File(interpreter)
              : new File(directory.toFile(), interpreter),
          program,
          "its interpreter " + interpreter.replace("\r", "\\r"));
      return true;
    }
    return head.startsWith("\177ELF");
  }

  private static void requireFile(File file, Path program, String what) throws IOException {
    if (!file.isFile() || !file.canExecute()) {
      throw new IOException(
          "cannot run "
              + program
              + ": "
              + what
              + (file.exists() ? " is not executable" : " does not exist"));
    }
  }
}
