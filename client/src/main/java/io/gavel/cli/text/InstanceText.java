package io.gavel.cli.text;

import io.gavel.v1.InstanceRole;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.ArrayList;
import java.util.List;

/** A resource's instances, in an operator's words. */
public final class InstanceText {
  private static final int RUNNING_SHOWN = 8;

  private InstanceText() {}

  /** Those that get a row of their own: all in trouble, and a few that have a role to show. */
  static List<InstanceStatus> shown(ResourceStatus resource, boolean all) {
    List<InstanceStatus> shown = new ArrayList<>();
    int unremarkable = 0;
    for (InstanceStatus instance : resource.getInstancesList()) {
      InstanceRole role = instance.getRole();
      if (all
          || !running(instance)
          || instance.getRestarts() > 0
          || instance.getNode().equals(resource.getOwner())
          || (role != InstanceRole.INSTANCE_ROLE_UNSPECIFIED && unremarkable++ < RUNNING_SHOWN)) {
        shown.add(instance);
      }
    }
    return shown;
  }

  /** The nodes on which an instance runs. */
  public static List<String> runningOn(ResourceStatus resource) {
    return resource.getInstancesList().stream()
        .filter(InstanceText::running)
        .map(InstanceStatus::getNode)
        .toList();
  }

  static String notes(InstanceStatus instance) {
    List<String> notes = new ArrayList<>();
    if (instance.getRole() != InstanceRole.INSTANCE_ROLE_UNSPECIFIED) {
      notes.add(Wording.of(instance.getRole()));
      notes.add(instance.hasScore() ? "score " + instance.getScore() : "no score");
    }
    if (instance.getRestarts() > 0) {
      notes.add(Wording.count(instance.getRestarts(), "restart"));
    }
    if (!instance.getReason().isEmpty()) {
      notes.add(instance.getReason());
    }
    return String.join("; ", notes);
  }

  static boolean running(InstanceStatus instance) {
    return instance.getState() == ResourceState.RESOURCE_STATE_RUNNING;
  }
}
