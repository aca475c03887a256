package io.gavel.fencing.power;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.fencing.FenceException;
import java.nio.file.Path;
import java.util.HexFormat;

/** A BMC's second key, from a file that holds it as text or as 0x and hexadecimal digits. */
final class KgKey {
  private static final int MAX_BYTES = 20;

  private KgKey() {}

  /** The key as the shell's printf reads it, because Java cannot put any byte in an environment. */
  static String octal(Path file) throws FenceException {
    byte[] key = bytes(file);
    if (key.length > MAX_BYTES) {
      throw new FenceException(
          "%s holds more than the %d bytes of a Kg key; write 0x before a hexadecimal key"
              .formatted(file, MAX_BYTES));
    }
    // Keys are padded with zeros.
    int length = key.length;
    while (length > 0 && key[length - 1] == 0) {
      length--;
    }
    StringBuilder octal = new StringBuilder();
    for (int i = 0; i < length; i++) {
      if (key[i] == 0) {
        throw new FenceException(
            file
                + " has a zero byte inside the key, which ipmitool takes only on its command line;"
                + " give the BMC a Kg key without one");
      }
      octal.append("\\%03o".formatted(key[i] & 0xff));
    }
    return octal.toString();
  }

  private static byte[] bytes(Path file) throws FenceException {
    String text = SecretFile.read(file);
    if (!text.startsWith("0x")) {
      return text.getBytes(UTF_8);
    }
    if (!text.strip().matches("0x(\\p{XDigit}{2})+")) {
      throw new FenceException(
          file + " begins with 0x, so pairs of hexadecimal digits must follow");
    }
    return HexFormat.of().parseHex(text.strip().substring(2));
  }
}
