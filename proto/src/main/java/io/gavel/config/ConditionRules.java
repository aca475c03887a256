package io.gavel.config;

import io.gavel.v1.Attribute;
import io.gavel.v1.ResourceConfig;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;

/** The rules of a resource that name node attributes. */
final class ConditionRules {
  // Pacemaker's operators would be taken for a value, which no attribute would ever have.
  private static final Pattern IN_WORDS =
      Pattern.compile("(?s)(not_)?defined|(eq|ne|lte?|gte?)\\s.*");

  private ConditionRules() {}

  static void check(ResourceConfig resource, ProblemReport report) {
    String path = "resources." + resource.getName();
    conditions(path + ".require", resource.getRequireMap(), report);
    conditions(path + ".require-to-promote", resource.getRequireToPromoteMap(), report);
    if (!resource.getPreferHighest().isEmpty()) {
      AttributeLimits.nameProblem(resource.getPreferHighest())
          .ifPresent(why -> report.add(path + ".prefer-highest", why));
    }
  }

  private static void conditions(String path, Map<String, String> rules, ProblemReport report) {
    rules.forEach(
        (name, text) -> problem(name, text).ifPresent(why -> report.add(path + "." + name, why)));
  }

  private static Optional<String> problem(String name, String text) {
    if (IN_WORDS.matcher(text.strip()).matches()) {
      return Optional.of("write set, unset, or one of = != < <= > >= and a value");
    }
    AttributeCondition condition = AttributeCondition.parse(text);
    Attribute sample = Attribute.newBuilder().setName(name).setValue(condition.operand()).build();
    return AttributeLimits.nameProblem(name)
        .or(condition::problem)
        .or(
            () ->
                AttributeLimits.problem(sample)
                    .map(
                        why -> "no attribute can be \"%s\": %s".formatted(sample.getValue(), why)));
  }
}
