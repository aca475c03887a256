package io.gavel.server.core.state;

import io.gavel.config.AttributeLimits;
import io.gavel.config.InstanceSettings;
import io.gavel.config.Timings;
import io.gavel.internal.SetAttribute;
import io.gavel.internal.SettleAttribute;
import io.gavel.internal.StoredAttribute;
import io.gavel.internal.Verdict;
import io.gavel.v1.Attribute;
import io.gavel.v1.EventKind;
import java.util.List;
import java.util.Optional;

/** Rules for attributes and their dampening. */
public final class AttributeRules {
  private AttributeRules() {}

  /** Whether the record would leave the attributes as they are, and so needs no commit. */
  public static boolean changesNothing(Attributes attributes, SetAttribute record) {
    Attribute wanted = record.getAttribute();
    Optional<Attribute> present =
        attributes.get(wanted.getNode(), wanted.getName(), wanted.getPermanent());
    return record.getDelete()
        ? present.isEmpty()
        : present.filter(old -> old.equals(keepingDampen(wanted, old))).isPresent();
  }

  static void set(StateDraft draft, SetAttribute record) {
    Attribute wanted = record.getAttribute();
    String node = wanted.getNode();
    AttributeLimits.problem(wanted)
        .ifPresent(
            problem -> {
              throw new Refusal(Verdict.Cause.CAUSE_INVALID, problem);
            });
    Refusal.unless(
        !node.isEmpty() || wanted.getPermanent(), "an attribute of the cluster is permanent");
    boolean out = !node.isEmpty() && Members.harmless(draft.member(node));
    if (changesNothing(draft.attributes, record)) {
      return;
    }
    Refusal.unless(
        !out || wanted.getPermanent(), node + " is not online, so it has no transient attributes");
    Optional<StoredAttribute> old =
        draft.attributes.stored(node, wanted.getName(), wanted.getPermanent());
    StoredAttribute.Builder stored =
        StoredAttribute.newBuilder().setAttribute(wanted).setWriter(record.getWriter());
    if (old.isEmpty()) {
      // A first value is seen at once: there is no earlier one to hold on to.
      Refusal.unless(
          draft.attributes.ofNode(node).size() < AttributeLimits.COUNT,
          "a node or the cluster has at most " + AttributeLimits.COUNT + " attributes");
    } else {
      stored.setAttribute(keepingDampen(wanted, old.get().getAttribute()));
      if (!Timings.toJava(stored.getAttribute().getDampen()).isZero()) {
        stored
            .getDampeningBuilder()
            .setSeen(Attributes.settled(old.get()))
            .setDeleted(record.getDelete())
            .setChange(lastChange(dampened(draft, wanted.getName())) + 1);
      }
    }
    draft.attributes =
        record.getDelete() && !stored.hasDampening()
            ? draft.attributes.minus(stored.build())
            : draft.attributes.plus(stored.build());
    if (draft.entry.hasOperator()) {
      draft.tell(
          EventKind.EVENT_KIND_ATTRIBUTE_CHANGED,
          node,
          "attribute %s of %s is %s"
              .formatted(
                  wanted.getName(),
                  node.isEmpty() ? "the cluster" : node,
                  record.getDelete() ? "deleted" : "set to " + wanted.getValue()));
    }
  }

  static void settle(StateDraft draft, SettleAttribute record) {
    List<StoredAttribute> dampened = dampened(draft, record.getName());
    Refusal.unless(lastChange(dampened) == record.getChange(), "it has changed again");
    for (StoredAttribute stored : dampened) {
      draft.attributes =
          stored.getDampening().getDeleted()
              ? draft.attributes.minus(stored)
              : draft.attributes.plus(stored.toBuilder().clearDampening().build());
    }
  }

  /** Ends a node's transient attributes or, if the node itself is gone, all of them. */
  static void forget(StateDraft draft, String node, boolean permanentToo) {
    for (StoredAttribute stored : draft.attributes.ofNode(node)) {
      if (permanentToo || !stored.getAttribute().getPermanent()) {
        draft.attributes = draft.attributes.minus(stored);
      }
    }
  }

  /** A score speaks of a machine's data, so the machine that replaces it starts without. */
  static void forgetScores(StateDraft draft, String node) {
    for (StoredAttribute stored : draft.attributes.ofNode(node)) {
      if (stored.getAttribute().getName().startsWith(InstanceSettings.SCORE_PREFIX)) {
        draft.attributes = draft.attributes.minus(stored);
      }
    }
  }

  private static Attribute keepingDampen(Attribute wanted, Attribute old) {
    return wanted.hasDampen() || !old.hasDampen()
        ? wanted
        : wanted.toBuilder().setDampen(old.getDampen()).build();
  }

  private static List<StoredAttribute> dampened(StateDraft draft, String name) {
    return draft.attributes.dampened().stream()
        .filter(stored -> stored.getAttribute().getName().equals(name))
        .toList();
  }

  private static long lastChange(List<StoredAttribute> dampened) {
    return dampened.stream().mapToLong(stored -> stored.getDampening().getChange()).max().orElse(0);
  }
}
