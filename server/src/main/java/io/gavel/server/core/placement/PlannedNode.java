package io.gavel.server.core.placement;

import io.gavel.config.AttributeCondition;
import io.gavel.config.Defaults;
import io.gavel.internal.Member;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Attributes;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.FollowedRole;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** A node during one planning, with its load now and once all that is under way has ended. */
final class PlannedNode {
  final Member member;
  final NodeConfig config;
  final String name;
  final List<PlannedResource> owned = new ArrayList<>();
  final @Nullable String unavailable;

  /** Why its fabric keeps it from being granted anything, or null. */
  final @Nullable String shutOut;

  /** It is being unfenced, and that has not failed. */
  final boolean comingIn;

  private final Attributes attributes;
  private long loadNow;
  private long loadLater;

  PlannedNode(ReplicatedState state, Member member) {
    this.member = member;
    this.attributes = state.attributes();
    this.config = state.index().node(member.getName());
    this.name = member.getName();
    this.unavailable =
        Members.unavailable(member)
            .orElse(Alarms.diskHangs(state, name) ? "stalled by a hung disk" : null);
    List<String> fabrics = Fabrics.awaitedBy(state, member);
    this.shutOut = fabrics.isEmpty() ? null : "not yet unfenced by " + String.join(", ", fabrics);
    this.comingIn =
        shutOut != null && fabrics.stream().noneMatch(each -> Fabrics.refused(state, name, each));
  }

  long load() {
    return loadLater;
  }

  void occupy(PlannedResource planned) {
    planned.now = this;
    loadNow += planned.load;
  }

  void reserve(PlannedResource planned) {
    planned.later = this;
    loadLater += planned.load;
  }

  void vacate(PlannedResource planned) {
    planned.later = null;
    loadLater -= planned.load;
  }

  /** Adds the load of a share. */
  void carry(long load, boolean stays) {
    loadNow += load;
    loadLater += stays ? load : 0;
  }

  boolean fitsNow(long more) {
    return config.getCapacity() == 0 || loadNow + more <= config.getCapacity();
  }

  boolean fitsLater(long more) {
    return config.getCapacity() == 0 || loadLater + more <= config.getCapacity();
  }

  /** Whether what is leaving has made room already. */
  boolean freeNow(PlannedResource planned) {
    return fitsNow(planned.load) && planned.rivals.stream().noneMatch(rival -> rival.now == this);
  }

  /** Why the resource cannot come here whatever else leaves, or null. */
  @Nullable String bars(PlannedResource planned) {
    if (!Defaults.allows(planned.config, config)) {
      return config.getRole() == NodeRole.NODE_ROLE_WITNESS
          ? "a witness"
          : "not in its `only` list";
    }
    if (unavailable != null) {
      return unavailable;
    }
    // A first start waits for the node that it would choose. A failover or a move does not.
    if (shutOut != null
        && !(comingIn && planned.now == null && planned.resource.getFailedNode().isEmpty())) {
      return shutOut;
    }
    String failure = planned.resource.getFailuresMap().get(name);
    if (failure != null) {
      return "it failed there (" + failure + ")";
    }
    for (PlannedResource other : planned.beside) {
      if (other.instances == null || !other.instances.runsOn(this)) {
        return "runs no instance of " + other.name;
      }
    }
    String lost = lacks(planned);
    return lost != null ? lost : unmet(planned.config.getRequireMap());
  }

  /** Why an instance that the resource follows no longer serves it here, or null. */
  @Nullable String lacks(PlannedResource planned) {
    for (PlannedResource other : planned.beside) {
      if (other.instances == null || !other.instances.staysOn(this)) {
        return "has lost its instance of " + other.name;
      }
      if (planned.config.getFollows() == FollowedRole.FOLLOWED_ROLE_UNPROMOTED
          && (other.later == this || other.now == this)) {
        return "has the promoted instance of " + other.name;
      }
    }
    return null;
  }

  /** A condition on attributes that does not hold here, in words, or null. */
  @Nullable String unmet(Map<String, String> conditions) {
    if (conditions.isEmpty()) {
      return null;
    }
    for (Map.Entry<String, String> condition : new TreeMap<>(conditions).entrySet()) {
      Optional<String> value = attributes.settled(name, condition.getKey());
      if (!AttributeCondition.parse(condition.getValue()).holds(value)) {
        return "%s is %s, and it requires \"%s\""
            .formatted(condition.getKey(), value.orElse("unset"), condition.getValue());
      }
    }
    return null;
  }

  /** The value that the resource wants highest. One that is unset or no number is the lowest. */
  Optional<BigDecimal> merit(PlannedResource planned) {
    return attributes
        .settled(name, planned.config.getPreferHighest())
        .flatMap(AttributeCondition::number);
  }

  /** How many more of its wishes for company this node grants than it denies. */
  long affinity(PlannedResource planned) {
    return planned.friends.stream().filter(other -> other.headedFor(this)).count()
        - planned.foes.stream().filter(other -> other.headedFor(this)).count();
  }

  /** Why the resource cannot come here, or null. */
  @Nullable String refuses(PlannedResource planned) {
    String bar = bars(planned);
    if (bar != null || planned.later == this) {
      return bar;
    }
    for (PlannedResource rival : planned.rivals) {
      if (rival.later == this) {
        return "has " + rival.name + ", from which it stays apart";
      }
    }
    return fitsLater(planned.load) ? null : "out of capacity";
  }

  boolean takesAll(List<PlannedResource> group) {
    long load = 0;
    for (PlannedResource planned : group) {
      if (refuses(planned) != null) {
        return false;
      }
      load += planned.later == this ? 0 : planned.load;
    }
    return fitsLater(load);
  }
}
