package io.gavel.cli.text;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;

/** One output stream. Every piece of text is a {@link StyledText}, or is made one. */
public final class TextOutput {
  static final int WIDTH = 80;

  private final PrintWriter writer;
  private final boolean colour;

  public TextOutput(PrintWriter writer, boolean colour) {
    this.writer = writer;
    this.colour = colour;
  }

  /** One line, however long, so that a script can read it. */
  public void line(Object... pieces) {
    for (Object piece : pieces) {
      StyledText span = StyledText.of(piece);
      writer.print(colour ? span.coloured() : span.text());
    }
    writer.print('\n');
  }

  /** Text that is broken at spaces to fit the page. */
  public void paragraph(String indent, Object text) {
    wrap(StyledText.of(text), WIDTH - indent.length()).forEach(piece -> line(indent, piece));
  }

  /** For text that is already safe: JSON, YAML, picocli's help. */
  public PrintWriter writer() {
    return writer;
  }

  public boolean colour() {
    return colour;
  }

  /** Flushes, and tells whether anybody still reads. */
  public boolean flush() {
    return !writer.checkError();
  }

  static List<StyledText> wrap(StyledText span, int width) {
    List<StyledText> lines = new ArrayList<>();
    String text = span.text();
    int start = 0;
    while (text.length() - start > width) {
      int space = text.lastIndexOf(' ', start + width);
      int end = space > start ? space : start + width;
      lines.add(span.tone().of(text.substring(start, end)));
      start = space > start ? end + 1 : end;
    }
    lines.add(span.tone().of(text.substring(start)));
    return lines;
  }
}
