package io.gavel.server.core.change;

import static io.gavel.server.core.change.ConfigObjections.byText;
import static io.gavel.v1.Severity.SEVERITY_CRITICAL;
import static io.gavel.v1.Severity.SEVERITY_INFO;
import static io.gavel.v1.Severity.SEVERITY_WARNING;

import io.gavel.config.Defaults;
import io.gavel.internal.CheckedPart;
import io.gavel.internal.Member;
import io.gavel.server.core.change.ConfigProposal.Question;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.Severity;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BiFunction;
import java.util.stream.Stream;

/**
 * Judges the nodes' answers about a proposal's resources. A node that gave none counts neither way,
 * so a resource is vetoed when some node said no and none said yes.
 */
public final class ResourceFitness {
  private final ConfigProposal proposal;
  private final Map<String, NodeAnswer> answers;
  private final ConfigObjections objections;
  private final Map<String, List<String>> unasked = new TreeMap<>();

  private ResourceFitness(
      ConfigProposal proposal, Map<String, NodeAnswer> answers, ConfigObjections objections) {
    this.proposal = proposal;
    this.answers = answers;
    this.objections = objections;
  }

  public static void judge(
      ConfigProposal proposal, Map<String, NodeAnswer> answers, ConfigObjections objections) {
    ResourceFitness fitness = new ResourceFitness(proposal, answers, objections);
    proposal.questions().forEach(fitness::judge);
    fitness.unasked.forEach(
        (node, resources) ->
            objections.warn(
                SEVERITY_WARNING,
                "node-not-asked",
                node,
                "%s could not be asked about %s: %s"
                    .formatted(
                        node, ConfigObjections.names(resources), fitness.answer(node).silence()),
                "run `gavel doctor` when it answers"));
  }

  private void judge(Question question) {
    ResourceConfig resource = question.resource();
    String name = resource.getName();
    Map<String, List<CheckedPart>> checked = new TreeMap<>();
    Map<String, String> silent = new TreeMap<>();
    for (String node : question.nodes()) {
      Optional<List<CheckedPart>> parts = answer(node).about(resource);
      if (parts.isPresent()) {
        checked.put(node, parts.get());
      } else {
        silent.put(node, "could not be asked (" + answer(node).silence() + ")");
        unasked.computeIfAbsent(node, any -> new ArrayList<>()).add(name);
      }
    }
    Set<Integer> lost = lostParts(resource, checked);
    Map<String, String> unfit =
        texts(
            resource,
            checked,
            (index, part) ->
                Stream.concat(
                    part.getObstaclesList().stream(),
                    part.getUnverifiedList().stream().filter(any -> lost.contains(index))));
    checked.keySet().removeAll(unfit.keySet());

    Map<String, String> against = new TreeMap<>(unfit);
    Set<String> holders = proposal.holders(name);
    if (!holders.isEmpty()) {
      // It would stop, and stay down until somebody resumed that node.
      checked.keySet().stream()
          .filter(node -> drained(node) && !holders.contains(node))
          .forEach(node -> against.put(node, "it is drained"));
    }
    boolean vetoed =
        question.decisive() && !against.isEmpty() && against.keySet().containsAll(checked.keySet());
    if (vetoed) {
      List<String> reasons = new ArrayList<>();
      for (Map<String, String> said : List.of(against, silent)) {
        byText(said)
            .forEach((text, nodes) -> reasons.add(ConfigObjections.names(nodes) + ": " + text));
      }
      objections.veto(name, "no node could run " + name, reasons);
    }
    warn(
        vetoed ? SEVERITY_CRITICAL : SEVERITY_WARNING,
        "cannot-run",
        name,
        "could not run on",
        vetoed ? against : unfit,
        "correct it, or keep the resource away with `only`");
    warn(
        SEVERITY_INFO,
        "file-unverified",
        name,
        "needs a file that is not yet in order on",
        texts(resource, checked, (index, part) -> part.getUnverifiedList().stream()),
        "check that an earlier part or a file set provides it");
    warn(
        SEVERITY_WARNING,
        "risky-part",
        name,
        "is at risk on",
        texts(resource, checked, (index, part) -> part.getWarningsList().stream()),
        "correct it before the next failover");
  }

  /** The parts whose files the owner lacks, although it runs all that could provide them. */
  private Set<Integer> lostParts(ResourceConfig resource, Map<String, List<CheckedPart>> checked) {
    List<CheckedPart> owners = checked.getOrDefault(proposal.owner(resource.getName()), List.of());
    Set<Integer> lost = new HashSet<>();
    for (int i = 0; i < owners.size(); i++) {
      if (owners.get(i).getUnverifiedCount() > 0 && proposal.providersRun(resource, i)) {
        lost.add(i);
      }
    }
    return lost;
  }

  /** For each node that has something of a kind to say, all of that as one text. */
  private static Map<String, String> texts(
      ResourceConfig resource,
      Map<String, List<CheckedPart>> checked,
      BiFunction<Integer, CheckedPart, Stream<String>> kind) {
    Map<String, String> texts = new TreeMap<>();
    checked.forEach(
        (node, parts) -> {
          for (int i = 0; i < parts.size(); i++) {
            String part = parts.size() == 1 ? "" : "part " + Defaults.partName(resource, i) + ": ";
            kind.apply(i, parts.get(i))
                .forEach(text -> texts.merge(node, part + text, (one, two) -> one + "; " + two));
          }
        });
    return texts;
  }

  /** One warning for each text, which names the nodes after the opening words. */
  private void warn(
      Severity severity,
      String check,
      String resource,
      String opening,
      Map<String, String> said,
      String remedy) {
    byText(said)
        .forEach(
            (text, nodes) ->
                objections.warn(
                    severity,
                    check,
                    resource,
                    "%s %s %s: %s".formatted(resource, opening, String.join(", ", nodes), text),
                    remedy));
  }

  private NodeAnswer answer(String node) {
    return Objects.requireNonNullElse(
        answers.get(node), NodeAnswer.none("it has only now become a candidate"));
  }

  private boolean drained(String node) {
    Member member = proposal.before().members().getOrDefault(node, Member.getDefaultInstance());
    return member.getDrained() || member.getRemoving();
  }
}
