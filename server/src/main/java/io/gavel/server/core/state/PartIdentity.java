package io.gavel.server.core.state;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.Resource;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.stream.IntStream;

/** What makes two parts the same running thing. Timeouts and placement do not count. */
public final class PartIdentity {
  private PartIdentity() {}

  /** The configuration to run: as it was written, with the instance name that the state kept. */
  public static ResourceConfig toRun(Resource resource) {
    if (resource.getFirstInstanceName().isEmpty()) {
      return resource.getConfig();
    }
    ResourceConfig.Builder config = resource.getConfig().toBuilder();
    config.getPartsBuilder(0).getOcfBuilder().setInstanceName(resource.getFirstInstanceName());
    return config.build();
  }

  /** The configuration that describes whatever the owner has started. */
  public static ResourceConfig started(Resource resource) {
    return resource.hasGrantedConfig() ? resource.getGrantedConfig() : toRun(resource);
  }

  public static boolean sameParts(ResourceConfig one, ResourceConfig other) {
    return one.equals(other)
        || (one.getPartsCount() == other.getPartsCount()
            && IntStream.range(0, one.getPartsCount()).allMatch(i -> same(one, other, i)));
  }

  /** Whether both have a part at that index, and it is the same. */
  public static boolean same(ResourceConfig one, ResourceConfig other, int index) {
    return bothHave(one, other, index) && named(one, index).equals(named(other, index));
  }

  /** Whether that part is the same, or differs only in what an agent might reload. */
  public static boolean sameButForParams(ResourceConfig one, ResourceConfig other, int index) {
    return bothHave(one, other, index)
        && withoutParams(named(one, index)).equals(withoutParams(named(other, index)));
  }

  /** Whether instances of both are copies of one service, and differ only in their settings. */
  static boolean mayRunSideBySide(ResourceConfig one, ResourceConfig other) {
    return InstanceSettings.hasInstances(one)
        && one.getPartsCount() == other.getPartsCount()
        && IntStream.range(0, one.getPartsCount())
            .allMatch(i -> bothHave(one, other, i) && kindOf(one, i).equals(kindOf(other, i)));
  }

  private static List<Object> kindOf(ResourceConfig resource, int index) {
    PartConfig part = resource.getParts(index);
    return List.of(
        part.getTypeCase(),
        part.getOcf().getAgent(),
        part.getSystemd().getUnit(),
        part.getLsb().getScript(),
        Defaults.instanceName(resource, index));
  }

  /** Its parts whatever the resource is called. Equal in a resource that was only renamed. */
  static List<PartConfig> unnamed(ResourceConfig resource) {
    return resource.getPartsList().stream().map(part -> essence(part).build()).toList();
  }

  /**
   * The instance name that the first part keeps in a new configuration, or the empty string if it
   * takes the one that this implies. The default differs for one part and for several, and an agent
   * whose name changed would lose sight of its service.
   */
  static String keptInstanceName(Resource old, ResourceConfig next) {
    ResourceConfig before = old.getConfig();
    if (!bothHave(before, next, 0)) {
      return "";
    }
    PartConfig was = before.getParts(0);
    PartConfig now = next.getParts(0);
    String name = Defaults.instanceName(toRun(old), 0);
    boolean keeps =
        now.hasOcf()
            && now.getOcf().getAgent().equals(was.getOcf().getAgent())
            && now.getName().equals(was.getName())
            && now.getOcf().getInstanceName().isEmpty()
            && was.getOcf().getInstanceName().isEmpty();
    return keeps && !name.equals(Defaults.instanceName(next, 0)) ? name : "";
  }

  private static boolean bothHave(ResourceConfig one, ResourceConfig other, int index) {
    return index < one.getPartsCount()
        && index < other.getPartsCount()
        && one.getPromote() == other.getPromote()
        && InstanceSettings.hasInstances(one) == InstanceSettings.hasInstances(other);
  }

  private static PartConfig named(ResourceConfig resource, int index) {
    PartConfig.Builder part = essence(resource.getParts(index));
    if (part.hasOcf()) {
      part.getOcfBuilder().setInstanceName(Defaults.instanceName(resource, index));
    }
    return part.build();
  }

  private static PartConfig withoutParams(PartConfig part) {
    return part.hasOcf()
        ? part.toBuilder().setOcf(part.getOcf().toBuilder().clearParams()).build()
        : part;
  }

  private static PartConfig.Builder essence(PartConfig part) {
    PartConfig.Builder essence =
        part.toBuilder()
            .clearStartTimeout()
            .clearStopTimeout()
            .clearMonitorTimeout()
            .clearMonitorInterval()
            .clearPromoteTimeout()
            .clearMigrateTimeout()
            .clearDeepMonitor()
            .clearRoles();
    if (essence.hasOcf()) {
      essence.getOcfBuilder().clearUndeclaredParams();
    }
    return essence;
  }
}
