package io.gavel.server.core.change;

import io.gavel.config.AttributeLimits;
import io.gavel.internal.LogRecord;
import io.gavel.internal.SetAttribute;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Attribute;
import io.gavel.v1.DeleteAttributeRequest;
import io.gavel.v1.SetAttributeRequest;
import java.util.ArrayList;
import java.util.List;

/** Records for an operator's requests about attributes. */
public final class AttributePlans {
  private AttributePlans() {}

  public static List<LogRecord> set(SetAttributeRequest request) {
    Attribute given = request.getAttribute();
    Attribute.Builder attribute =
        Attribute.newBuilder()
            .setName(given.getName())
            .setNode(given.getNode())
            .setValue(given.getValue())
            .setPermanent(given.getPermanent() || given.getNode().isEmpty())
            .setHidden(given.getHidden());
    if (given.hasDampen()) {
      attribute.setDampen(given.getDampen());
    }
    Refusal.unless(
        !attribute.getHidden() || !attribute.getPermanent(),
        Verdict.Cause.CAUSE_INVALID,
        "only a node's transient attribute can be hidden");
    return List.of(record(attribute, false));
  }

  public static List<LogRecord> delete(ReplicatedState state, DeleteAttributeRequest request) {
    String node = request.getNode();
    List<Boolean> lifetimes =
        request.hasPermanent()
            ? List.of(request.getPermanent())
            : node.isEmpty() ? List.of(true) : List.of(false, true);
    List<LogRecord> records = new ArrayList<>();
    for (boolean permanent : lifetimes) {
      boolean hidden =
          state
              .attributes()
              .get(node, request.getName(), permanent)
              .filter(Attribute::getHidden)
              .isPresent();
      records.add(
          record(
              Attribute.newBuilder()
                  .setName(request.getName())
                  .setNode(node)
                  .setPermanent(permanent)
                  .setHidden(hidden),
              true));
    }
    return records;
  }

  /** The rule checks the limits too, but what is far too long should not reach the log. */
  private static LogRecord record(Attribute.Builder attribute, boolean delete) {
    AttributeLimits.problem(attribute.build())
        .ifPresent(
            problem -> {
              throw new Refusal(Verdict.Cause.CAUSE_INVALID, problem);
            });
    return LogRecord.newBuilder()
        .setSetAttribute(SetAttribute.newBuilder().setAttribute(attribute).setDelete(delete))
        .build();
  }
}
