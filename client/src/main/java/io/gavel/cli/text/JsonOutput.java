package io.gavel.cli.text;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.protobuf.util.JsonFormat;

/** Prints a message as proto3 JSON, defaults included. */
public final class JsonOutput {
  private static final JsonFormat.Printer PRINTER =
      JsonFormat.printer().alwaysPrintFieldsWithNoPresence().sortingMapKeys();

  private JsonOutput() {}

  public static void print(TextOutput page, Message message) {
    print(page, message, PRINTER);
  }

  /** On one line, for a stream of messages. */
  public static void printLine(TextOutput page, Message message) {
    print(page, message, PRINTER.omittingInsignificantWhitespace());
  }

  private static void print(TextOutput page, Message message, JsonFormat.Printer printer) {
    try {
      // The escape that a page gives a control character is also JSON's.
      printer.print(message).lines().forEach(page::line);
    } catch (InvalidProtocolBufferException e) {
      throw new IllegalStateException("a message has no JSON form", e);
    }
  }
}
