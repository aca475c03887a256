package io.gavel.server.host.tools;

import io.gavel.config.AttributeLimits;
import io.gavel.internal.SetAttribute;
import io.gavel.server.core.state.AttributeRules;
import io.gavel.server.core.state.Attributes;
import io.gavel.v1.Attribute;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/**
 * Writes that this node has answered and could not commit. Only its own tools see them.
 * Thread-safe.
 */
final class HeldWrites {
  private record Key(String node, String name, boolean permanent) {
    static Key of(Attribute attribute) {
      return new Key(attribute.getNode(), attribute.getName(), attribute.getPermanent());
    }
  }

  /** A write, and the committed attribute that it was to replace. */
  record Held(SetAttribute write, Optional<Attribute> replaces) {}

  private final String self;
  private final Map<Key, Held> held = new ConcurrentHashMap<>();

  HeldWrites(String self) {
    this.self = self;
  }

  void add(Attributes committed, SetAttribute write) {
    Key key = Key.of(write.getAttribute());
    if (held.size() >= AttributeLimits.COUNT && !held.containsKey(key)) {
      throw new ToolFailure(
          ToolFailure.REFUSED,
          AttributeLimits.COUNT + " attributes are already waiting to be committed");
    }
    held.merge(
        key, new Held(write, find(committed, key)), (old, next) -> new Held(write, old.replaces()));
  }

  Optional<Attribute> get(Attributes committed, String node, String name, boolean permanent) {
    Key key = new Key(node, name, permanent);
    Held own = held.get(key);
    return own == null
        ? find(committed, key)
        : own.write().getDelete() ? Optional.empty() : Optional.of(own.write().getAttribute());
  }

  List<Attribute> all(Attributes committed) {
    return Stream.concat(committed.all().stream().map(Key::of), held.keySet().stream())
        .distinct()
        .flatMap(key -> get(committed, key.node(), key.name(), key.permanent()).stream())
        .toList();
  }

  boolean isEmpty() {
    return held.isEmpty();
  }

  /**
   * Drops what is old news in this current state, and returns some of the rest. A node that was cut
   * off must not overrule the majority, so it keeps only what it wrote about itself, and only if
   * nobody else has written that since.
   */
  List<Held> stillDue(Attributes committed, int most) {
    held.forEach(
        (key, each) -> {
          Optional<Attribute> now = find(committed, key);
          boolean untouched = now.equals(each.replaces()) || (now.isEmpty() && !key.permanent());
          if (!key.node().equals(self)
              || !untouched
              || AttributeRules.changesNothing(committed, each.write())) {
            held.remove(key, each);
          }
        });
    return held.values().stream().limit(most).toList();
  }

  /** These are committed. A later write of the same attribute now replaces what they wrote. */
  void sent(List<Held> writes, Attributes committed) {
    for (Held each : writes) {
      Key key = Key.of(each.write().getAttribute());
      held.computeIfPresent(
          key,
          (same, now) -> now.equals(each) ? null : new Held(now.write(), find(committed, key)));
    }
  }

  /** A later write of this attribute is committed. */
  void superseded(Attribute attribute) {
    held.remove(Key.of(attribute));
  }

  private static Optional<Attribute> find(Attributes committed, Key key) {
    return committed.get(key.node(), key.name(), key.permanent());
  }
}
