package io.gavel.cli.text;

/** Text in one tone. Control characters in it become visible, so it cannot steer a terminal. */
public record StyledText(String text, Tone tone) {
  /** How text looks where there is colour. */
  public enum Tone {
    PLAIN(""),
    STRONG("1"),
    FAINT("2"),
    GOOD("32"),
    WARN("33"),
    BAD("31");

    private final String code;

    Tone(String code) {
      this.code = code;
    }

    public StyledText of(String text) {
      return new StyledText(text, this);
    }
  }

  public StyledText {
    text = visible(text);
  }

  static StyledText of(Object text) {
    return text instanceof StyledText span ? span : new StyledText(text.toString(), Tone.PLAIN);
  }

  String coloured() {
    return tone == Tone.PLAIN || text.isEmpty()
        ? text
        : "\033[" + tone.code + "m" + text + "\033[0m";
  }

  /** Whether a terminal would act on the character: controls, separators, direction overrides. */
  static boolean steers(char c) {
    return Character.isISOControl(c)
        || (c >= 0x2028 && c <= 0x202e)
        || (c >= 0x2066 && c <= 0x2069);
  }

  private static String visible(String text) {
    StringBuilder shown = new StringBuilder(text.length());
    for (int i = 0; i < text.length(); i++) {
      char c = text.charAt(i);
      if (c == '\n') {
        shown.append("\\n");
      } else if (steers(c)) {
        shown.append("\\u%04x".formatted((int) c));
      } else {
        shown.append(c);
      }
    }
    return shown.toString();
  }
}
