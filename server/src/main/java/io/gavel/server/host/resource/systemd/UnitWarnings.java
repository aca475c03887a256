package io.gavel.server.host.resource.systemd;

import io.gavel.v1.ResourceConfig;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** The ways in which systemd could start a part's units by itself, and that a stop leaves open. */
final class UnitWarnings {
  private static final int MAX_NAMES = 5;

  /** A property that lists other units, and the setting that put them there. */
  private record Pull(String property, String setting) {}

  private static final List<Pull> PULLS =
      List.of(
          new Pull("UpheldBy", "Upholds"),
          new Pull("WantedBy", "Wants"),
          new Pull("RequiredBy", "Requires"),
          new Pull("BoundBy", "BindsTo"),
          new Pull("OnFailureOf", "OnFailure"),
          new Pull("OnSuccessOf", "OnSuccess"));

  private UnitWarnings() {}

  static List<String> of(UnitFamily family, ResourceConfig resource) {
    List<String> warnings = new ArrayList<>();
    for (SystemdUnit unit : family.members()) {
      if (unit.enabled()) {
        warnings.add(unit.id() + " starts at every boot, owner or not; run systemctl disable");
      }
      for (Pull pull : PULLS) {
        Set<String> others = new TreeSet<>(unit.names(pull.property()));
        others.retainAll(family.outsiders(pull.property()));
        others.removeIf(
            other -> isPart(other, resource) || (unit.enabled() && other.endsWith(".target")));
        if (!others.isEmpty()) {
          warnings.add(
              "%s can start %s on any node, owner or not; take it out of %s= there"
                  .formatted(
                      String.join(", ", others.stream().limit(MAX_NAMES).toList()),
                      unit.id(),
                      pull.setting()));
        }
      }
      busActivation(unit)
          .forEach(
              file ->
                  warnings.add(
                      "a D-Bus call can start %s on any node, owner or not; remove %s"
                          .formatted(unit.id(), file)));
      if (unit.get("RefuseManualStop").equals("yes")) {
        warnings.add(unit.id() + " has RefuseManualStop=yes, so Gavel cannot stop it; remove that");
      }
    }
    return warnings;
  }

  private static boolean isPart(String unit, ResourceConfig resource) {
    return resource.getPartsList().stream()
        .map(part -> part.getSystemd().getUnit())
        .anyMatch(name -> unit.equals(name) || unit.equals(name + ".service"));
  }

  /** The system bus wants an activation file to be named after the bus name. */
  private static Stream<Path> busActivation(SystemdUnit unit) {
    String name = unit.get("BusName");
    return Stream.of("/etc", "/run", "/usr/local/share", "/usr/share", "/lib")
        .map(base -> Path.of(base, "dbus-1/system-services", name + ".service"))
        .filter(file -> !name.isEmpty() && Files.exists(file));
  }
}
