package io.gavel.server.host.resource.systemd;

import io.gavel.server.core.protocol.PartTask;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;

/**
 * A part's unit, what that unit triggers, and every socket, timer and path that triggers any of
 * them. The part is stopped only when all are.
 *
 * @param members with the triggers first, so that none acts once a later member has stopped
 */
record UnitFamily(SystemdUnit own, List<SystemdUnit> members) {
  /** systemd lists only the units that it has in memory, as it has every active one. */
  static UnitFamily read(Systemctl systemctl, PartTask task)
      throws IOException, InterruptedException {
    SystemdUnit own = systemctl.show(task);
    List<SystemdUnit> members = new ArrayList<>(List.of(own));
    members.addAll(systemctl.show(task, own.names("Triggers")));
    members.addAll(systemctl.show(task, outsiders(members, "TriggeredBy")));
    members.sort(Comparator.comparing(unit -> !unit.isTrigger()));
    return new UnitFamily(own, List.copyOf(members));
  }

  /** The units outside the family that a property of its members names. */
  Set<String> outsiders(String property) {
    return outsiders(members, property);
  }

  private static Set<String> outsiders(List<SystemdUnit> members, String property) {
    Set<String> names = new TreeSet<>();
    members.forEach(unit -> names.addAll(unit.names(property)));
    members.forEach(unit -> names.remove(unit.id()));
    return names;
  }

  List<SystemdUnit> those(Predicate<SystemdUnit> which) {
    return members.stream().filter(which).toList();
  }

  List<String> ids(Predicate<SystemdUnit> which) {
    return members.stream().filter(which).map(SystemdUnit::id).toList();
  }

  /** The members that systemd does not call stopped. */
  List<SystemdUnit> active() {
    return those(unit -> !unit.stopped());
  }

  boolean changing() {
    return members.stream().anyMatch(SystemdUnit::changing);
  }

  /** Whether nothing has happened, since that reading, to any member that is still active. */
  boolean untouchedSince(UnitFamily before) {
    String changed = "StateChangeTimestampMonotonic";
    return active().stream()
        .allMatch(
            now ->
                before.members.stream()
                    .anyMatch(
                        then ->
                            then.id().equals(now.id())
                                && then.get(changed).equals(now.get(changed))));
  }
}
