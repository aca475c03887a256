package io.gavel.config;

import java.math.BigDecimal;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A condition on an attribute's value: {@code set}, {@code unset}, or an operator and a value. A
 * bare value means {@code =}. Two numbers are compared as numbers.
 */
public record AttributeCondition(String operator, String operand) {
  private static final Pattern SYNTAX = Pattern.compile("(?s)(<=|>=|!=|==?|<|>)?\\s*(.*)");
  private static final Pattern NUMBER = Pattern.compile("[-+]?\\d{1,30}(\\.\\d{1,30})?");
  private static final BigDecimal INFINITY = BigDecimal.valueOf(1_000_000);

  public static AttributeCondition parse(String text) {
    String condition = text.strip();
    Matcher parts = SYNTAX.matcher(condition);
    if (condition.equals("set") || condition.equals("unset") || !parts.matches()) {
      return new AttributeCondition(condition, "");
    }
    String operator = parts.group(1);
    return new AttributeCondition(
        operator == null || operator.equals("==") ? "=" : operator, parts.group(2));
  }

  /** Why no value could be tested against it, if that is so. */
  public Optional<String> problem() {
    if (operator.endsWith("set")) {
      return Optional.empty();
    }
    if (operand.isEmpty()) {
      return Optional.of("give a value, as in \"> 0\" or \"= up\", or say set or unset");
    }
    return operator.matches("[<>]=?") && number(operand).isEmpty()
        ? Optional.of(operator + " compares numbers, and " + operand + " is none")
        : Optional.empty();
  }

  /** An attribute that is not set meets only {@code unset} and {@code !=}. */
  public boolean holds(Optional<String> value) {
    if (value.isEmpty() || operator.endsWith("set")) {
      return value.isEmpty()
          ? operator.equals("unset") || operator.equals("!=")
          : operator.equals("set");
    }
    Optional<Integer> order =
        number(value.get()).flatMap(left -> number(operand).map(left::compareTo));
    boolean equal = order.map(sign -> sign == 0).orElse(value.get().equals(operand));
    return switch (operator) {
      case "=" -> equal;
      case "!=" -> !equal;
      case "<" -> order.filter(sign -> sign < 0).isPresent();
      case "<=" -> order.filter(sign -> sign <= 0).isPresent();
      case ">" -> order.filter(sign -> sign > 0).isPresent();
      default -> order.filter(sign -> sign >= 0).isPresent();
    };
  }

  /** The value as a number. Agents write INFINITY for a million. */
  public static Optional<BigDecimal> number(String value) {
    if (NUMBER.matcher(value).matches()) {
      return Optional.of(new BigDecimal(value));
    }
    return value.matches("[-+]?INFINITY")
        ? Optional.of(value.startsWith("-") ? INFINITY.negate() : INFINITY)
        : Optional.empty();
  }
}
