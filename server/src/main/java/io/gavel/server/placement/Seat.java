package io.gavel.server.placement;

import io.gavel.config.Defaults;
import io.gavel.internal.Member;
import io.gavel.server.state.Members;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A node during one planning, with its load now and once all that is under way has ended. */
final class Seat {
  final Member member;
  final NodeConfig config;
  final String name;
  final List<Item> owned = new ArrayList<>();
  final @Nullable String unavailable;
  private long loadNow;
  private long loadLater;

  Seat(Member member, NodeConfig config) {
    this.member = member;
    this.config = config;
    this.name = member.getName();
    this.unavailable = Members.unavailable(member).orElse(null);
  }

  long load() {
    return loadLater;
  }

  void occupy(Item item) {
    item.now = this;
    loadNow += item.load;
  }

  void reserve(Item item) {
    item.later = this;
    loadLater += item.load;
  }

  void vacate(Item item) {
    item.later = null;
    loadLater -= item.load;
  }

  boolean fitsLater(long more) {
    return config.getCapacity() == 0 || loadLater + more <= config.getCapacity();
  }

  /** Whether what is leaving has made room already. */
  boolean freeNow(Item item) {
    return (config.getCapacity() == 0 || loadNow + item.load <= config.getCapacity())
        && item.rivals.stream().noneMatch(rival -> rival.now == this);
  }

  /** Why the resource cannot come here whatever else leaves, or null. */
  @Nullable String bars(Item item) {
    if (!Defaults.allows(item.config, config)) {
      return config.getRole() == NodeRole.NODE_ROLE_WITNESS
          ? "a witness"
          : "not in its `only` list";
    }
    if (unavailable != null) {
      return unavailable;
    }
    String failure = item.resource.getFailuresMap().get(name);
    return failure == null ? null : "it failed there (" + failure + ")";
  }

  /** Why the resource cannot come here, or null. */
  @Nullable String refuses(Item item) {
    String bar = bars(item);
    if (bar != null || item.later == this) {
      return bar;
    }
    for (Item rival : item.rivals) {
      if (rival.later == this) {
        return "has " + rival.name + ", from which it stays apart";
      }
    }
    return fitsLater(item.load) ? null : "out of capacity";
  }

  boolean takesAll(List<Item> group) {
    long load = 0;
    for (Item item : group) {
      if (refuses(item) != null) {
        return false;
      }
      load += item.later == this ? 0 : item.load;
    }
    return fitsLater(load);
  }
}
