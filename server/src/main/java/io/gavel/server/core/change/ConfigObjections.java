package io.gavel.server.core.change;

import io.gavel.server.core.state.Refusal;
import io.gavel.v1.Finding;
import io.gavel.v1.Severity;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/** What speaks against a change of configuration, in bounded words. Any check may add to it. */
public final class ConfigObjections {
  private static final int MAX_WARNINGS = 100;
  private static final int NAMES_SHOWN = 4;
  private static final String WAY_OUT = ". Nothing was changed. Correct it, or add --force";

  private record Veto(String subject, String headline, List<String> reasons) {}

  private final List<Veto> vetoes = new ArrayList<>();
  private final List<Finding> warnings = new ArrayList<>();

  /** Refuses the change, unless it is forced. */
  void veto(String subject, String headline, List<String> reasons) {
    vetoes.add(new Veto(subject, headline, reasons));
  }

  void warn(Severity severity, String check, String subject, String text, String remedy) {
    warnings.add(finding(severity, check, subject, text, remedy));
  }

  /** Tells of the first veto in full. Its reasons share the room, so that each is seen. */
  public Optional<String> refusal() {
    if (vetoes.isEmpty()) {
      return Optional.empty();
    }
    Veto first = vetoes.get(0);
    List<String> others = vetoes.stream().skip(1).map(Veto::subject).toList();
    String end = (others.isEmpty() ? "" : ". Also refused: " + names(others)) + WAY_OUT;
    int room = Refusal.MAX_SHOWN_CHARS - first.headline().length() - end.length() - 5;
    String reasons = String.join("; ", first.reasons());
    if (reasons.length() > room) {
      int share = Math.max(100, room / first.reasons().size() - 5);
      reasons =
          first.reasons().stream()
              .map(reason -> Refusal.cut(reason, share))
              .collect(Collectors.joining("; "));
    }
    return Optional.of(first.headline() + ": " + Refusal.cut(reasons, room) + end);
  }

  /** The gravest first. */
  public List<Finding> warnings() {
    List<Finding> shown =
        warnings.stream()
            .sorted(Comparator.comparing(Finding::getSeverity).reversed())
            .limit(MAX_WARNINGS)
            .collect(Collectors.toCollection(ArrayList::new));
    if (warnings.size() > MAX_WARNINGS) {
      String text = warnings.size() - MAX_WARNINGS + " more warnings are left out";
      shown.add(finding(Severity.SEVERITY_INFO, "more-warnings", "", text, "run `gavel doctor`"));
    }
    return shown;
  }

  /** Turns each node's text into each text's nodes, so that the same words are said once. */
  static Map<String, List<String>> byText(Map<String, String> said) {
    Map<String, List<String>> nodes = new LinkedHashMap<>();
    said.forEach((node, text) -> nodes.computeIfAbsent(text, any -> new ArrayList<>()).add(node));
    return nodes;
  }

  /** The first few, and how many more there are. */
  static String names(Collection<String> names) {
    String shown = names.stream().limit(NAMES_SHOWN).collect(Collectors.joining(", "));
    int more = names.size() - NAMES_SHOWN;
    return more > 0 ? shown + " and " + more + " more" : shown;
  }

  private static Finding finding(
      Severity severity, String check, String subject, String text, String remedy) {
    return Finding.newBuilder()
        .setSeverity(severity)
        .setCheck(check)
        .setSubject(subject)
        .setText(Refusal.cut(text, 2000))
        .setRemedy(remedy)
        .build();
  }
}
