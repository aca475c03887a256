package io.gavel.cli.text;

import java.util.ArrayList;
import java.util.List;

/** Aligned columns. The last is prose, which wraps, or moves below a row that leaves it no room. */
public final class Table {
  private static final int GAP = 2;
  private static final int LEAST_PROSE = 24;

  private final List<List<StyledText>> rows = new ArrayList<>();
  private final int[] widths;

  public Table(String... headings) {
    widths = new int[headings.length - 1];
    Object[] cells = new Object[headings.length];
    for (int i = 0; i < cells.length; i++) {
      cells[i] = StyledText.Tone.FAINT.of(headings[i]);
    }
    row(cells);
  }

  public void row(Object... cells) {
    List<StyledText> row = new ArrayList<>();
    for (int i = 0; i < cells.length; i++) {
      row.add(StyledText.of(cells[i]));
      if (i < widths.length) {
        widths[i] = Math.max(widths[i], row.get(i).text().length() + GAP);
      }
    }
    rows.add(row);
  }

  public void print(TextOutput page) {
    for (List<StyledText> row : rows) {
      List<Object> pieces = new ArrayList<>();
      int column = 0;
      int written = 0;
      for (int i = 0; i < widths.length; i++) {
        StyledText cell = row.get(i);
        if (!cell.text().isEmpty()) {
          pieces.add(" ".repeat(column - written));
          pieces.add(cell);
          written = column + cell.text().length();
        }
        column += widths[i];
      }
      StyledText prose = row.get(widths.length);
      int room = TextOutput.WIDTH - column;
      if (prose.text().isEmpty()) {
        page.line(pieces.toArray());
      } else if (room < LEAST_PROSE && prose.text().length() > room) {
        page.line(pieces.toArray());
        page.paragraph("    ", prose);
      } else {
        for (StyledText line : TextOutput.wrap(prose, room)) {
          pieces.add(" ".repeat(column - written));
          pieces.add(line);
          page.line(pieces.toArray());
          pieces.clear();
          written = 0;
        }
      }
    }
  }
}
