package io.gavel.config;

import static io.gavel.config.InstanceSettings.hasInstances;
import static io.gavel.config.InstanceSettings.hasPlainInstances;

import io.gavel.v1.FollowedRole;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;

/** The keys that need instances, and the rules that a resource may have about them. */
final class InstanceRules {
  private final ResourceConfig resource;
  private final Map<String, ResourceConfig> resources;
  private final ProblemReport report;

  private InstanceRules(
      ResourceConfig resource, Map<String, ResourceConfig> resources, ProblemReport report) {
    this.resource = resource;
    this.resources = resources;
    this.report = report;
  }

  static void check(Map<String, ResourceConfig> resources, ProblemReport report) {
    for (ResourceConfig resource : resources.values()) {
      InstanceRules rules = new InstanceRules(resource, resources, report);
      rules.ownKeys();
      rules.choiceOfNodes();
      rules.following();
      rules.apart();
    }
  }

  private void ownKeys() {
    String count = resource.getInstances();
    require(
        count.isEmpty()
            || count.equals(InstanceSettings.ALL)
            || (count.matches("[1-9][0-9]{0,2}") && Integer.parseInt(count) <= Limits.NODES),
        "instances",
        "write all, or a number from 1 to %d; a node runs at most one".formatted(Limits.NODES));
    String needed = "this is for a resource with instances; add instances, or remove this";
    require(!resource.getOneAtATime() || hasInstances(resource), "one-at-a-time", needed);
    if (require(!resource.hasNotify() || hasInstances(resource), "notify", needed)) {
      require(
          !resource.getNotify() || resource.getPartsList().stream().anyMatch(PartConfig::hasOcf),
          "notify",
          "only OCF agents are notified, and no part is one; remove this");
    }
    require(
        resource.getRequireToPromoteCount() == 0 || resource.getPromote(),
        "require-to-promote",
        "nothing is promoted here; add promote: true, or use require");
    require(
        !resource.getMigrate() || !hasInstances(resource),
        "migrate",
        "instances do not migrate; remove this, or remove instances and promote");
  }

  private void choiceOfNodes() {
    if (!resource.getPromote() && resource.getInstances().equals(InstanceSettings.ALL)) {
      String why = "with instances: all there is no node to choose; give a number, or remove this";
      require(resource.getPreferHighest().isEmpty(), "prefer-highest", why);
      require(resource.getPreferWithCount() == 0, "prefer-with", why);
      require(resource.getPreferApartFromCount() == 0, "prefer-apart-from", why);
    }
  }

  private void following() {
    List<ResourceConfig> with = known(resource.getWithList()).toList();
    require(
        resource.getFollows() == FollowedRole.FOLLOWED_ROLE_UNSPECIFIED
            || Stream.concat(with.stream(), known(resource.getAfterList()))
                .anyMatch(ResourceConfig::getPromote),
        "follows",
        "neither with nor after names a resource that has promote; name one, or remove this");
    require(
        !resource.getStaysForDemote()
            || with.stream()
                .anyMatch(
                    other -> other.getPromote() && InstanceSettings.followsOwner(resource, other)),
        "stays-for-demote",
        "this needs with to mean the promoted instance of a resource that has promote");
    for (ResourceConfig other : with) {
      if (hasInstances(resource)) {
        require(
            hasInstances(other),
            "with",
            "%s runs on one node, and instances cannot all be there; use after, or give it instances"
                .formatted(other.getName()));
        require(
            !other.getPromote() || resource.getFollows() == FollowedRole.FOLLOWED_ROLE_ANY,
            "with",
            "instances cannot follow one role of %s; add follows: any".formatted(other.getName()));
      }
    }
    if (resource.getFollows() == FollowedRole.FOLLOWED_ROLE_UNPROMOTED) {
      Stream.concat(with.stream(), known(resource.getAfterList()))
          .filter(other -> other.getPromote() && other.getInstances().equals("1"))
          .findFirst()
          .ifPresent(
              other ->
                  require(
                      false,
                      "follows",
                      "%s has one instance, and that is promoted; give it more"
                          .formatted(other.getName())));
    }
  }

  private void apart() {
    if (resource.getApartFromCount() > 0) {
      Stream.concat(Stream.of(resource), known(resource.getApartFromList()))
          .forEach(
              each ->
                  require(
                      !hasPlainInstances(each),
                      "apart-from",
                      "%s has instances and no owner to keep apart; give each its nodes with only"
                          .formatted(each.getName())));
    }
  }

  private Stream<ResourceConfig> known(List<String> names) {
    return names.stream().map(resources::get).filter(Objects::nonNull);
  }

  private boolean require(boolean holds, String key, String message) {
    return report.require(holds, "resources." + resource.getName() + "." + key, message);
  }
}
