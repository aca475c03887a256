package io.gavel.server.log.backup;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.LogRecord;
import io.gavel.internal.SetAttribute;
import io.gavel.internal.StoredAttribute;
import io.gavel.server.core.state.AttributeRules;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Attribute;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The attributes in a backup: the permanent ones that operators have set. Scores, and whatever
 * agents write, describe the data on the nodes at one moment. An old value could get a stale copy
 * promoted, so those are never saved, and a restore leaves the present ones alone.
 */
final class BackupAttributes {
  private BackupAttributes() {}

  static List<Attribute> of(ReplicatedState state) {
    return state.attributes().byKey().values().stream()
        .filter(stored -> byOperator(stored) && !stored.getDampening().getDeleted())
        .map(StoredAttribute::getAttribute)
        .toList();
  }

  /** The records that bring a running cluster to the saved ones. Deletions first, for the limit. */
  static List<LogRecord> changes(List<StoredAttribute> saved, ReplicatedState live) {
    Set<List<String>> agents =
        live.attributes().byKey().values().stream()
            .filter(stored -> stored.getAttribute().getPermanent() && !byOperator(stored))
            .map(stored -> key(stored.getAttribute()))
            .collect(Collectors.toSet());
    List<Attribute> wanted =
        saved.stream()
            .filter(BackupAttributes::byOperator)
            .map(StoredAttribute::getAttribute)
            .filter(each -> each.getNode().isEmpty() || live.members().containsKey(each.getNode()))
            .filter(each -> !agents.contains(key(each)))
            .toList();
    Set<List<String>> kept = wanted.stream().map(BackupAttributes::key).collect(Collectors.toSet());
    return Stream.concat(
            of(live).stream()
                .filter(each -> !kept.contains(key(each)))
                .map(each -> SetAttribute.newBuilder().setAttribute(each).setDelete(true).build()),
            wanted.stream().map(each -> SetAttribute.newBuilder().setAttribute(each).build()))
        .filter(change -> !AttributeRules.changesNothing(live.attributes(), change))
        .map(change -> LogRecord.newBuilder().setSetAttribute(change).build())
        .toList();
  }

  private static boolean byOperator(StoredAttribute stored) {
    return stored.getWriter().isEmpty()
        && stored.getAttribute().getPermanent()
        && !stored.getAttribute().getName().startsWith(InstanceSettings.SCORE_PREFIX);
  }

  private static List<String> key(Attribute attribute) {
    return List.of(attribute.getNode(), attribute.getName());
  }
}
