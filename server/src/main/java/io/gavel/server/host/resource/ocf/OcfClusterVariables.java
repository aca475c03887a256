package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.Plan;
import io.gavel.server.core.protocol.PartBriefing;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Tells an agent of the other instances, or of the other end of a migration, in the variables that
 * stock agents expect from Pacemaker. A plain resource must get none of those for instances: an
 * agent that sees them may refuse a local file system, or turn to load sharing.
 */
record OcfClusterVariables(PartTask task, String node, Map<String, String> variables) {
  /** Agents choose by this which tools to call, and how. */
  private static final String FEATURE_SET = "3.16.1";

  private static final Set<String> PLANNED = Set.of("start", "stop", "promote", "demote", "notify");

  void addFor(String action) {
    if (action.startsWith("migrate_")) {
      boolean source = action.equals("migrate_to");
      put("migrate_source", source ? node : task.briefing().peer());
      put("migrate_target", source ? task.briefing().peer() : node);
    }
    if (!InstanceSettings.hasInstances(task.resource())) {
      return;
    }
    boolean notifies = InstanceSettings.notifies(task.resource());
    variables.put("OCF_RESKEY_crm_feature_set", FEATURE_SET);
    // Some agents hand bash's syntax to this, and the daemon's user may have another shell or none.
    variables.put("SHELL", "/bin/bash");
    put("name", action);
    put("on_node", node);
    put("clone", number(node));
    put("clone_max", Math.max(1, task.briefing().instances()));
    put("clone_node_max", 1);
    put("globally_unique", false);
    put("notify", notifies);
    if (task.resource().getPromote()) {
      addRoles(action);
    }
    if (notifies && PLANNED.contains(action)) {
      addLists();
    }
    if (action.equals("notify")) {
      // PLAN_STEP_PRE_START, for one.
      String[] words =
          task.briefing().plan().getStep().name().toLowerCase(Locale.ROOT).split("_", -1);
      put("notify_type", words[2]);
      put("notify_operation", words[words.length - 1]);
    }
  }

  private void addRoles(String action) {
    for (String name : List.of("master", "promoted")) {
      put(name + "_max", 1);
      put(name + "_node_max", 1);
    }
    boolean recurring =
        task.operation() == Operation.MONITOR || task.operation() == Operation.DEEP_MONITOR;
    if (recurring && action.equals("monitor")) {
      put("role", task.briefing().promoted() ? "Promoted" : "Unpromoted");
    }
  }

  private void addLists() {
    PartBriefing briefing = task.briefing();
    Plan plan = briefing.plan();
    List<String> active = plan.getActiveList();
    List<String> unpromoted =
        task.resource().getPromote() ? without(active, plan.getPromotedList()) : List.of();
    putInstances("active", active);
    putInstances("master", plan.getPromotedList());
    putInstances("promoted", plan.getPromotedList());
    putInstances("slave", unpromoted);
    putInstances("unpromoted", unpromoted);
    putInstances("start", plan.getStartList());
    putInstances("stop", plan.getStopList());
    putInstances("promote", plan.getPromoteList());
    putInstances("demote", plan.getDemoteList());
    List<String> inactive =
        Stream.concat(plan.getStartList().stream(), briefing.nodes().stream())
            .filter(other -> !active.contains(other))
            .distinct()
            .limit(Math.max(0, briefing.instances() - active.size()))
            .toList();
    put("notify_inactive_resource", list(names(inactive)));
    put("notify_all_uname", list(briefing.nodes()));
    put("notify_available_uname", list(briefing.available()));
  }

  private void putInstances(String kind, List<String> nodes) {
    put("notify_" + kind + "_uname", list(nodes));
    put("notify_" + kind + "_resource", list(names(nodes)));
  }

  private List<String> names(List<String> nodes) {
    String name = Defaults.instanceName(task.resource(), task.index());
    return nodes.stream().map(other -> name + ":" + number(other)).toList();
  }

  /** A node that may no longer have an instance comes after those that may. */
  private int number(String other) {
    Set<String> all = new LinkedHashSet<>(task.briefing().nodes());
    all.addAll(task.briefing().plan().getActiveList());
    all.add(other);
    return List.copyOf(all).indexOf(other);
  }

  private static List<String> without(List<String> nodes, List<String> others) {
    return nodes.stream().filter(each -> !others.contains(each)).toList();
  }

  /** Agents test for one space as the empty list. */
  private static String list(List<String> words) {
    return words.isEmpty() ? " " : String.join(" ", words);
  }

  private void put(String name, Object value) {
    variables.put("OCF_RESKEY_CRM_meta_" + name, value.toString());
  }
}
