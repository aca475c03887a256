package io.gavel.cli.yaml;

import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.charset.Charset;
import java.util.HexFormat;

/** Turns the bytes that an editor saved into text. */
final class TextEncoding {
  /** Stands for bytes that are not valid. They are harmless in a comment, and refused elsewhere. */
  static final char UNDECODED = 0xFFFD;

  private TextEncoding() {}

  /** With LF line ends, and without byte-order marks or a DOS end-of-file mark. */
  static String decode(byte[] bytes) {
    return new String(bytes, charset(bytes))
        .replace("\r\n", "\n")
        .replace('\r', '\n')
        .replaceAll("(?m)^\\x{FEFF}+|\\x1A\\n?\\z", "");
  }

  /** By the byte-order mark, or else by the zeros of a first character that is ASCII. */
  private static Charset charset(byte[] bytes) {
    String start = HexFormat.of().formatHex(bytes, 0, Math.min(4, bytes.length));
    if (start.matches("0000feff|000000..")) {
      return Charset.forName("UTF-32BE");
    } else if (start.matches("fffe0000|..000000")) {
      return Charset.forName("UTF-32LE");
    } else if (start.matches("feff.*|00.*")) {
      return UTF_16BE;
    }
    return start.matches("fffe.*|..00.*") ? UTF_16LE : UTF_8;
  }
}
