package io.gavel.fencing.power;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.fencing.FenceException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.List;

/** A file with one line that must stay secret. It is read at each use, so it can be changed. */
public final class SecretFile {
  private static final int MAX_BYTES = 4096;

  private SecretFile() {}

  public static String read(Path file) throws FenceException {
    byte[] bytes = bytes(file);
    if (bytes.length > MAX_BYTES) {
      throw refusal(file, "is longer than " + MAX_BYTES + " bytes");
    }
    String text = new String(bytes, UTF_8);
    if (text.startsWith("\uFEFF") || text.contains("\0")) {
      throw refusal(file, "has a byte-order mark or is not UTF-8");
    }
    if (text.isBlank()) {
      throw refusal(file, "is empty");
    }
    List<String> lines = text.lines().toList();
    if (!lines.stream().skip(1).allMatch(String::isBlank)) {
      throw refusal(file, "has more than one line");
    }
    return lines.get(0);
  }

  private static byte[] bytes(Path file) throws FenceException {
    try {
      // Opening a pipe would block.
      if (!Files.readAttributes(file, BasicFileAttributes.class).isRegularFile()) {
        throw refusal(file, "is not a regular file");
      }
      try (InputStream stream = Files.newInputStream(file)) {
        return stream.readNBytes(MAX_BYTES + 1);
      }
    } catch (NoSuchFileException e) {
      throw new FenceException(file + " does not exist; put the secret there on every node");
    } catch (AccessDeniedException e) {
      throw new FenceException(file + " is not readable; let gaveld's user read it");
    } catch (IOException e) {
      throw new FenceException("cannot read " + file + ": " + e.getMessage());
    }
  }

  private static FenceException refusal(Path file, String problem) {
    return new FenceException(file + " " + problem + "; it must hold just the secret, on one line");
  }
}
