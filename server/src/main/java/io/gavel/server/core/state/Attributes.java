package io.gavel.server.core.state;

import io.gavel.internal.StoredAttribute;
import io.gavel.v1.Attribute;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import org.pcollections.PSortedMap;
import org.pcollections.TreePMap;

/** The attributes of the nodes and of the cluster. Immutable. */
public record Attributes(PSortedMap<String, StoredAttribute> byKey) {
  static Attributes of(List<StoredAttribute> stored) {
    Attributes all = new Attributes(TreePMap.empty());
    for (StoredAttribute each : stored) {
      all = all.plus(each);
    }
    return all;
  }

  /** By node, the cluster's first. */
  public List<Attribute> all() {
    return byKey.values().stream()
        .filter(stored -> !stored.getDampening().getDeleted())
        .map(StoredAttribute::getAttribute)
        .toList();
  }

  /** As last written. The node is empty for the cluster's, which are permanent. */
  public Optional<Attribute> get(String node, String name, boolean permanent) {
    return stored(node, name, permanent)
        .filter(stored -> !stored.getDampening().getDeleted())
        .map(StoredAttribute::getAttribute);
  }

  /** The node's value as last written. A transient one comes before a permanent one. */
  public Optional<String> latest(String node, String name) {
    return get(node, name, false)
        .filter(attribute -> !attribute.getHidden())
        .or(() -> get(node, name, true))
        .map(Attribute::getValue);
  }

  /** The value that placement goes by: the node's, or else the cluster's. */
  public Optional<String> settled(String node, String name) {
    return stored(node, name, false)
        .filter(stored -> !stored.getAttribute().getHidden())
        .or(() -> stored(node, name, true))
        .or(() -> stored("", name, true))
        .map(Attributes::settled);
  }

  /** Those whose last change placement does not see yet. */
  public List<StoredAttribute> dampened() {
    return byKey.values().stream().filter(StoredAttribute::hasDampening).toList();
  }

  static String settled(StoredAttribute stored) {
    return stored.hasDampening()
        ? stored.getDampening().getSeen()
        : stored.getAttribute().getValue();
  }

  Optional<StoredAttribute> stored(String node, String name, boolean permanent) {
    return Optional.ofNullable(byKey.get(key(node, name, permanent)));
  }

  Collection<StoredAttribute> ofNode(String node) {
    return byKey.subMap(node + " ", node + "!").values();
  }

  Attributes plus(StoredAttribute stored) {
    return new Attributes(byKey.plus(key(stored.getAttribute()), stored));
  }

  Attributes minus(StoredAttribute stored) {
    return new Attributes(byKey.minus(key(stored.getAttribute())));
  }

  private static String key(Attribute attribute) {
    return key(attribute.getNode(), attribute.getName(), attribute.getPermanent());
  }

  private static String key(String node, String name, boolean permanent) {
    return node + " " + name + (permanent ? " permanent" : "");
  }
}
