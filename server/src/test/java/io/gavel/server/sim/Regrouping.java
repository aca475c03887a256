package io.gavel.server.sim;

import io.gavel.config.ConfigRules;
import io.gavel.internal.ChangeConfig;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.UnaryOperator;

/** An operator's edit of the resources: the same services may end up under other names. */
final class Regrouping {
  private final ClusterLines blueprint;
  private final ReplicatedState state;
  private final Map<String, ResourceConfig> before = new TreeMap<>();
  private final Map<String, ResourceConfig> after;
  private final ChangeConfig.Builder change;

  Regrouping(ClusterLines blueprint, ReplicatedState state) {
    this.blueprint = blueprint;
    this.state = state;
    state.config().getResourcesList().forEach(each -> before.put(each.getName(), each));
    after = new TreeMap<>(before);
    change =
        ChangeConfig.newBuilder()
            .setBaseRevision(state.header().getConfigRevision())
            .setInPlace(state.writableFormat() >= 2);
  }

  /** The change, unless it would leave a configuration that nobody would apply. */
  Optional<ChangeConfig.Builder> edit(String verb, List<String> args) {
    String name = args.get(0);
    ResourceConfig old = before.getOrDefault(name, ResourceConfig.getDefaultInstance());
    if (!before.containsKey(name) && !verb.equals("resource")) {
      return Optional.empty();
    }
    switch (verb) {
      case "resource" -> after.put(name, blueprint.resource(old, args));
      case "without" -> after.remove(name);
      case "rename" -> rename(old, args.get(1));
      case "move-part" -> moveLastPart(old, args.get(1));
      case "add-part" ->
          after.put(name, old.toBuilder().addParts(blueprint.part(args.get(1))).build());
      case "drop-part" ->
          after.put(name, old.toBuilder().removeParts(old.getPartsCount() - 1).build());
      case "tune" -> tune(old, args.get(1));
      default -> throw new IllegalArgumentException("cannot apply " + verb);
    }
    after.values().stream()
        .filter(each -> !each.equals(before.get(each.getName())))
        .forEach(change::addPut);
    before.keySet().stream().filter(each -> !after.containsKey(each)).forEach(change::addRemove);
    return sensible() ? Optional.of(change) : Optional.empty();
  }

  private void rename(ResourceConfig old, String name) {
    if (!before.containsKey(name)) {
      after.put(name, old.toBuilder().setName(name).build());
      replace(old.getName(), name);
    }
  }

  /** Splits a resource if the other is new, and merges two if this was the only part. */
  private void moveLastPart(ResourceConfig from, String to) {
    if (from.getName().equals(to)) {
      return;
    }
    int last = from.getPartsCount() - 1;
    ResourceConfig target =
        before.getOrDefault(to, ResourceConfig.newBuilder().setName(to).build());
    after.put(to, target.toBuilder().addParts(from.getParts(last)).build());
    if (last == 0) {
      replace(from.getName(), to);
    } else {
      after.put(from.getName(), from.toBuilder().removeParts(last).build());
    }
  }

  private void tune(ResourceConfig old, String value) {
    ResourceConfig.Builder tuned = old.toBuilder();
    tuned.getPartsBuilder(0).getOcfBuilder().putParams(ActiveCopy.TUNING, value);
    after.put(old.getName(), tuned.build());
    if (change.getInPlace()) {
      change.addReloadableBuilder().setResource(old.getName()).setIndex(0);
    }
  }

  /** Removes a resource, and has the rules that named it name the other. */
  private void replace(String gone, String by) {
    after.remove(gone);
    UnaryOperator<List<String>> follow =
        names -> names.stream().map(each -> each.equals(gone) ? by : each).distinct().toList();
    after.replaceAll(
        (name, each) ->
            each.toBuilder()
                .clearWith()
                .addAllWith(follow.apply(each.getWithList()))
                .clearAfter()
                .addAllAfter(follow.apply(each.getAfterList()))
                .clearApartFrom()
                .addAllApartFrom(follow.apply(each.getApartFromList()))
                .build());
  }

  /** A configuration that has a service twice asks for it to run twice. */
  private boolean sensible() {
    List<String> services = new ArrayList<>();
    for (ResourceConfig resource : after.values()) {
      for (PartConfig part : resource.getPartsList()) {
        services.add(part.getOcf().getParamsOrThrow(ActiveCopy.SERVICE));
      }
    }
    return services.stream().distinct().count() == services.size()
        && !after.isEmpty()
        && ConfigRules.problems(
                state.settings().toBuilder().addAllResources(after.values()).build())
            .stream()
            .noneMatch(problem -> problem.path().startsWith("resources"));
  }
}
