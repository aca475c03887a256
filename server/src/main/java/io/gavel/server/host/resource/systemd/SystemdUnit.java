package io.gavel.server.host.resource.systemd;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** A unit as {@code systemctl show} describes it. A repeated property has a line for each value. */
record SystemdUnit(Map<String, String> properties) {
  static final String PROPERTIES =
      String.join(
          ",",
          "Id,Names,LoadState,ActiveState,Result,Job,StateChangeTimestampMonotonic",
          "TasksCurrent,MainPID,Restart,DropInPaths,NeedDaemonReload,Triggers,TriggeredBy",
          "UnitFileState,BusName,RefuseManualStart,RefuseManualStop",
          "UpheldBy,WantedBy,RequiredBy,BoundBy,OnFailureOf,OnSuccessOf",
          "TimeoutUSec,TimeoutStartUSec,TimeoutStopUSec",
          "ExecCondition,ExecStartPre,ExecStart,ExecStartPost,ExecStopPre,ExecStop,ExecStopPost");

  /** Leaves out a unit whose state is not given. */
  static List<SystemdUnit> parse(String output) {
    List<SystemdUnit> units = new ArrayList<>();
    Map<String, String> properties = new HashMap<>();
    for (String line : (output + "\n").split("\n", -1)) {
      String[] pair = line.split("=", 2);
      if (pair.length == 2) {
        properties.merge(pair[0], pair[1], (first, next) -> first + "\n" + next);
      } else if (line.isEmpty() && properties.containsKey("ActiveState")) {
        units.add(new SystemdUnit(Map.copyOf(properties)));
        properties.clear();
      }
    }
    return units;
  }

  String get(String property) {
    return properties.getOrDefault(property, "");
  }

  /** The units that a property lists. systemctl quotes a name that has a backslash. */
  List<String> names(String property) {
    return Arrays.stream(get(property).split(" ", -1))
        .filter(name -> !name.isEmpty())
        .map(name -> name.startsWith("\"") ? name.replace("\"", "").replace("\\\\", "\\") : name)
        .toList();
  }

  String id() {
    return get("Id");
  }

  boolean isService() {
    return id().endsWith(".service");
  }

  /** Whether its job is to start another unit. */
  boolean isTrigger() {
    return id().matches(".*\\.(socket|timer|path|automount)");
  }

  boolean loaded() {
    return get("LoadState").equals("loaded");
  }

  boolean enabled() {
    return get("UnitFileState").startsWith("enabled");
  }

  boolean running() {
    return List.of("active", "reloading", "refreshing").contains(get("ActiveState"));
  }

  boolean stopped() {
    return List.of("inactive", "failed").contains(get("ActiveState")) && !hasJob();
  }

  /** systemd has yet to finish starting or stopping it. */
  boolean changing() {
    return hasJob() || !(running() || stopped());
  }

  boolean hasJob() {
    return !get("Job").matches("0?");
  }

  boolean failed() {
    return get("ActiveState").equals("failed");
  }

  /** systemd also calls a unit stopped when it gave up on its processes, or left them alone. */
  boolean hasProcesses() {
    return get("TasksCurrent").matches("[1-9]\\d{0,8}") || get("MainPID").matches("[1-9]\\d*");
  }

  String describe() {
    String result = get("Result").matches("success|") ? "" : " (" + get("Result") + ")";
    return id() + " is " + get("ActiveState") + result;
  }
}
