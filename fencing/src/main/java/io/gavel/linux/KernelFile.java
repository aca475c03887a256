package io.gavel.linux;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/** A setting under /proc or in a control group. */
public final class KernelFile {
  private KernelFile() {}

  /** The content, without the space around it. Empty if there is no such file. */
  public static String read(Path file) throws IOException {
    // Not through a channel, which an interrupt closes.
    try (InputStream in = new FileInputStream(file.toFile())) {
      return new String(in.readAllBytes(), ISO_8859_1).strip();
    } catch (IOException e) {
      if (Files.notExists(file)) {
        return "";
      }
      throw e;
    }
  }

  /** Never creates the file. */
  public static void write(Path file, Object value) throws IOException {
    Files.write(file, value.toString().getBytes(ISO_8859_1), StandardOpenOption.WRITE);
  }

  /** For a setting that only some kernels or controllers have. Returns whether this one does. */
  public static boolean writeIfPresent(Path file, Object value) throws IOException {
    try {
      write(file, value);
      return true;
    } catch (NoSuchFileException e) {
      return false;
    }
  }
}
