package io.gavel.server.core.placement;

import io.gavel.internal.Resource;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.StartHold;
import io.gavel.v1.Alarm;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The choice of the instance to promote. A score advises: the grant is still the manager's. */
final class Election {
  private final Planning planning;
  private final PlannedResource planned;
  private final PlannedInstances instances;

  Election(Planning planning, PlannedResource planned, PlannedInstances instances) {
    this.planning = planning;
    this.planned = planned;
    this.instances = instances;
  }

  static String won(long score) {
    return "highest score (" + score + ")";
  }

  OptionalLong score(PlannedNode host) {
    return Elections.score(planning.state, planned.resource, host.name);
  }

  /** Why the node's instance cannot be promoted, or null. */
  @Nullable String against(PlannedNode host) {
    String obstacle = besidesScore(host);
    OptionalLong score = score(host);
    if (obstacle != null || score.isEmpty()) {
      return obstacle != null ? obstacle : "its agent has given it no score";
    }
    return score.getAsLong() < 0 ? "its score is " + score.getAsLong() : null;
  }

  /** Whether a standby lacks nothing but a score, as one does that is still catching up. */
  boolean awaitsScore() {
    return instances.shares.keySet().stream()
        .anyMatch(host -> host != planned.now && besidesScore(host) == null);
  }

  private @Nullable String besidesScore(PlannedNode host) {
    Resource share = instances.shares.get(host);
    String refusal = host.refuses(planned);
    if (refusal != null) {
      return refusal;
    }
    if (share == null || !instances.runsOn(host) || !Elections.healthy(share)) {
      return share == null ? "has no instance" : "its instance is not known to run";
    }
    if (!host.member.getReport().getReady()
        || (share.hasGrantedConfig() && !PartsChange.rolling(share))) {
      return "its instance is to stop";
    }
    return host.unmet(planned.config.getRequireToPromoteMap());
  }

  /** The highest score, then the node that had it, one with room for its group, and preferences. */
  Optional<NodeChooser.Choice> best(Predicate<PlannedNode> passes) {
    List<PlannedNode> able =
        instances.shares.keySet().stream()
            .filter(passes)
            .filter(host -> against(host) == null)
            .toList();
    long top = able.stream().mapToLong(host -> score(host).orElseThrow()).max().orElse(0);
    List<PlannedNode> leading =
        able.stream().filter(host -> score(host).orElseThrow() == top).toList();
    List<PlannedResource> group = planned.group();
    return leading.stream()
        .filter(host -> leading.size() == 1 || host.name.equals(planned.resource.getNextOwner()))
        .findFirst()
        .map(
            host ->
                new NodeChooser.Choice(
                    host, leading.size() == 1 ? "" : planned.resource.getNextReason()))
        .or(
            () ->
                planning.chooser.best(
                    planned, host -> leading.contains(host) && host.takesAll(group)))
        .or(() -> planning.chooser.best(planned, leading::contains))
        .map(
            choice ->
                new NodeChooser.Choice(
                    choice.host(),
                    won(top) + (choice.reason().isEmpty() ? "" : "; " + choice.reason())));
  }

  /** Whether another instance that could be promoted has a higher score, those apart. */
  boolean outscored(PlannedNode host, List<String> apart) {
    long own = score(host).orElse(-1);
    return own < 0
        || instances.shares.keySet().stream()
            .filter(other -> !apart.contains(other.name))
            .anyMatch(other -> against(other) == null && score(other).orElseThrow() > own);
  }

  /** Why nothing is promoted, whichever instance is chosen, if that is so. */
  Optional<String> obstacle() {
    return planning
        .doubtAbout(planned.resource)
        .or(() -> StartHold.in(planning.state).map(Alarm::getText));
  }
}
