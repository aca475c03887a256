package io.gavel.server.core.change;

import io.gavel.config.Plugs;
import io.gavel.internal.CheckConfigRequest;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A change of configuration that is not committed yet, and what nodes must be asked about it. */
public final class ConfigProposal {
  /** What becomes of the replicated files. */
  public enum Files {
    STAY,
    REPLACED
  }

  /**
   * Could these nodes run the resource?
   *
   * @param decisive it is to start afresh, so one of them must. Otherwise answers only warn
   */
  record Question(ResourceConfig resource, List<String> nodes, boolean decisive) {}

  private final ReplicatedState before;
  private final ReplicatedState after;
  private final Files files;
  private final List<Question> questions = new ArrayList<>();
  private final List<String> devices;

  /** The state {@code after} has the change applied, and nothing that follows from it. */
  public ConfigProposal(ReplicatedState before, ReplicatedState after, Files files) {
    this.before = before;
    this.after = after;
    this.files = files;
    devices =
        after.settings().getFenceDevicesList().stream()
            .filter(device -> device.hasAgent() && changes(device))
            .map(FenceDeviceConfig::getName)
            .toList();
    ClusterConfig wanted = after.config();
    PossibleOwners were = new PossibleOwners(before.config());
    PossibleOwners are = new PossibleOwners(wanted);
    // A node that is being added cannot be asked yet, and changes nothing for the others.
    if (before.members().keySet().containsAll(after.members().keySet())) {
      wanted
          .getResourcesList()
          .forEach(each -> question(each, were, are).ifPresent(questions::add));
    }
    // A node that runs out of time should have seen to what could be stopped.
    questions.sort(
        Comparator.comparing((Question each) -> !each.decisive())
            .thenComparing(each -> holders(each.resource().getName()).isEmpty()));
  }

  public ReplicatedState before() {
    return before;
  }

  public List<Question> questions() {
    return questions;
  }

  /** The devices of fence agents that are new, or have other settings or more nodes. */
  public List<String> devices() {
    return devices;
  }

  /** The nodes that could come to use a fence agent. */
  List<String> fencers() {
    return before.members().keySet().stream()
        .filter(node -> !before.index().witness(node))
        .toList();
  }

  private boolean changes(FenceDeviceConfig device) {
    return !device.equals(before.index().device(device.getName()))
        || !Plugs.users(before.settings(), device)
            .containsAll(Plugs.users(after.settings(), device));
  }

  /** The resource as it is configured now, unless the change adds it. */
  Optional<Resource> present(String name) {
    return Optional.ofNullable(before.resources().get(name)).filter(each -> !each.getRemoved());
  }

  /** Empty if it has none now. */
  String owner(String resource) {
    return present(resource).map(Resource::getOwner).orElse("");
  }

  /** The nodes that own it or have an instance of it now. */
  Set<String> holders(String resource) {
    return present(resource).stream()
        .flatMap(now -> Grants.of(now).stream())
        .map(Resource::getOwner)
        .collect(Collectors.toSet());
  }

  public CheckConfigRequest requestFor(String node) {
    List<ResourceConfig> asked =
        questions.stream()
            .filter(question -> question.nodes().contains(node))
            .map(Question::resource)
            .toList();
    return CheckConfigRequest.newBuilder()
        .setConfig(after.settings().toBuilder().addAllResources(withLeaders(asked)))
        .addAllResources(asked.stream().map(ResourceConfig::getName).toList())
        .addAllFenceDevices(fencers().contains(node) ? devices : List.of())
        .build();
  }

  /**
   * Whether all that could provide a part's files runs now and stays as it is. A file that the
   * owner lacks will then not appear, there or anywhere else.
   */
  boolean providersRun(ResourceConfig resource, int part) {
    return files == Files.STAY
        && before.settings().getFilesList().equals(after.settings().getFilesList())
        && withLeaders(List.of(resource)).stream()
            .allMatch(each -> runs(each, each.equals(resource) ? part : each.getPartsCount()));
  }

  private boolean runs(ResourceConfig wanted, int parts) {
    return present(wanted.getName())
        .filter(now -> now.getProgress() == Progress.PROGRESS_RUNNING)
        .filter(now -> !now.getOwner().isEmpty() && !now.hasGrantedConfig())
        .map(Resource::getConfig)
        .filter(now -> now.getWithList().equals(wanted.getWithList()))
        .filter(now -> PartIdentity.sameParts(first(now, parts), first(wanted, parts)))
        .isPresent();
  }

  private static ResourceConfig first(ResourceConfig resource, int parts) {
    return ResourceConfig.newBuilder()
        .addAllParts(resource.getPartsList().stream().limit(parts).toList())
        .build();
  }

  private Optional<Question> question(
      ResourceConfig wanted, PossibleOwners were, PossibleOwners are) {
    String name = wanted.getName();
    List<String> nodes = are.of(name);
    Optional<ResourceConfig> old = present(name).map(Resource::getConfig);
    if (old.isEmpty()
        || !PartIdentity.sameParts(old.get(), wanted)
        || !undeclared(old.get()).equals(undeclared(wanted))) {
      return Optional.of(new Question(wanted, nodes, true));
    }
    String owner = owner(name);
    List<String> earlier = were.of(name);
    boolean banished =
        holders(name).stream().anyMatch(node -> earlier.contains(node) && !nodes.contains(node));
    boolean drawnAway =
        !owner.isEmpty()
            && !were.leader(name).equals(are.leader(name))
            && !owner.equals(owner(are.leader(name)));
    if (banished || drawnAway) {
      return Optional.of(new Question(wanted, nodes, true));
    }
    boolean retimed = !old.get().getPartsList().equals(wanted.getPartsList());
    List<String> asked = nodes.stream().filter(node -> retimed || !earlier.contains(node)).toList();
    return asked.isEmpty() ? Optional.empty() : Optional.of(new Question(wanted, asked, false));
  }

  /** A change of these restarts nothing, but can spoil the next start. */
  private static List<String> undeclared(ResourceConfig resource) {
    return resource.getPartsList().stream()
        .flatMap(part -> part.getOcf().getUndeclaredParamsList().stream())
        .toList();
  }

  /** The resources, and all that they run with or after, as the change has them. */
  private Collection<ResourceConfig> withLeaders(List<ResourceConfig> resources) {
    Map<String, ResourceConfig> found = new LinkedHashMap<>();
    Deque<ResourceConfig> open = new ArrayDeque<>(resources);
    while (!open.isEmpty()) {
      ResourceConfig resource = open.remove();
      if (found.putIfAbsent(resource.getName(), resource) == null) {
        Stream.concat(resource.getWithList().stream(), resource.getAfterList().stream())
            .flatMap(name -> Stream.ofNullable(after.resources().get(name)))
            .forEach(leader -> open.add(leader.getConfig()));
      }
    }
    return found.values();
  }
}
