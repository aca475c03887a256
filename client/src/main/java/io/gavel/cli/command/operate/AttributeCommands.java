package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect.Progress;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.AttributeText;
import io.gavel.config.AttributeLimits;
import io.gavel.config.Durations;
import io.gavel.config.Timings;
import io.gavel.v1.Attribute;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.DeleteAttributeRequest;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListAttributesRequest;
import io.gavel.v1.ListAttributesResponse;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.SetAttributeRequest;
import java.util.Comparator;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "attribute",
    description = "Show and change named values about the nodes or the cluster.")
public record AttributeCommands(Invocation run) {
  /** Whose attribute a command means, and which of a node's two. */
  static final class Whose {
    @Option(
        names = "--node",
        paramLabel = "NODE",
        description = "Of this node. Default: of the cluster.")
    private @Nullable String node;

    @Option(
        names = "--transient",
        description = "The one that ends when the node fails or shuts down.")
    private boolean isTransient;

    @Option(names = "--permanent", description = "The one that lasts until it is deleted.")
    private boolean isPermanent;

    String node() {
      if ("".equals(node)) {
        throw CommandFailure.misuse("--node needs a node's name");
      }
      return Objects.requireNonNullElse(node, "");
    }

    /** Empty if neither was chosen. */
    Optional<Boolean> permanent() {
      if (isTransient && isPermanent) {
        throw CommandFailure.misuse("give --transient or --permanent, not both");
      }
      if (isTransient && node == null) {
        throw CommandFailure.misuse(
            "--transient needs --node: an attribute of the cluster is permanent");
      }
      return isTransient || isPermanent ? Optional.of(isPermanent) : Optional.empty();
    }

    String of(String name) {
      return name + " of " + Objects.requireNonNullElse(node, "the cluster");
    }
  }

  @Command(name = "list", description = "Show the attributes, or those of one name.")
  void list(
      @Parameters(paramLabel = "NAME", arity = "0..1") @Nullable String name,
      @Option(names = "--node", paramLabel = "NODE", description = "Only this node's.")
          @Nullable String node) {
    ListAttributesResponse answer = read(Objects.requireNonNullElse(name, ""), node);
    run.show(answer, page -> AttributeText.list(page, answer));
  }

  @Command(
      name = "get",
      description = "Print one value. A node's transient one comes before its permanent one.")
  void get(@Parameters(paramLabel = "NAME") String name, @Mixin Whose whose) {
    Optional<Boolean> permanent = whose.permanent();
    Attribute found =
        read(checked(name, ""), whose.node()).getAttributesList().stream()
            .filter(each -> permanent.orElse(each.getPermanent()) == each.getPermanent())
            .min(Comparator.comparing(Attribute::getHidden).thenComparing(Attribute::getPermanent))
            .orElseThrow(
                () -> new CommandFailure(whose.of(name) + " is not set; see gavel attribute list"));
    run.show(found, page -> page.line(found.getValue()));
  }

  @Command(
      name = "set",
      description = "Set an attribute, which is permanent unless you say otherwise.")
  void set(
      @Parameters(paramLabel = "NAME") String name,
      @Parameters(paramLabel = "VALUE") String value,
      @Mixin Whose whose,
      @Option(
              names = "--dampen",
              paramLabel = "TIME",
              description =
                  "Placement sees a change once no attribute of this name has changed for so long. 0 ends that.")
          @Nullable String dampen,
      @Mixin ClusterChange.Flags flags)
      throws InterruptedException {
    Attribute.Builder attribute =
        Attribute.newBuilder()
            .setName(checked(name, value))
            .setNode(whose.node())
            .setValue(value)
            .setPermanent(whose.permanent().orElse(true));
    if (dampen != null) {
      try {
        attribute.setDampen(Timings.toProto(Durations.parse(dampen)));
      } catch (IllegalArgumentException e) {
        throw CommandFailure.misuse("--dampen: " + e.getMessage());
      }
    }
    make(
        ClusterChange.of(
            run,
            flags,
            GavelGrpc.getSetAttributeMethod(),
            SetAttributeRequest.newBuilder().setAttribute(attribute)),
        flags,
        name,
        whose,
        "is set to " + value);
  }

  @Command(
      name = "delete",
      description = "Delete an attribute: of a node's two, both unless you choose one.")
  void delete(
      @Parameters(paramLabel = "NAME") String name,
      @Mixin Whose whose,
      @Mixin ClusterChange.Flags flags)
      throws InterruptedException {
    DeleteAttributeRequest.Builder request =
        DeleteAttributeRequest.newBuilder().setName(checked(name, "")).setNode(whose.node());
    whose.permanent().ifPresent(request::setPermanent);
    make(
        ClusterChange.of(run, flags, GavelGrpc.getDeleteAttributeMethod(), request),
        flags,
        name,
        whose,
        "is deleted");
  }

  private void make(
      ClusterChange change, ClusterChange.Flags flags, String name, Whose whose, String outcome)
      throws InterruptedException {
    ChangeResult rehearsal = flags.waits() ? change.rehearse() : ChangeResult.getDefaultInstance();
    boolean changed = change.commit().getEventsCount() > 0;
    if (!flags.waits()) {
      return;
    }
    ListAttributesResponse now = read(name, whose.node());
    String done = "The attribute " + whose.of(name) + " " + outcome + ".";
    if (!changed) {
      run.progress().line("Nothing had to be changed.");
    } else if (now.getDampenedCount() > 0) {
      String time = Durations.format(Timings.toJava(now.getDampened(0).getDampen()));
      run.progress()
          .paragraph("", done + " Placement sees that after " + time + " without another change.");
    } else {
      change.await(seen -> followed(seen, rehearsal, done));
    }
    if (whose.permanent().orElse(true)
        && now.getAttributesCount() > 1
        && now.getAttributesList().stream().noneMatch(Attribute::getHidden)) {
      run.warn(whose.node() + " also has a transient " + name + ", and placement goes by that");
    }
  }

  /** A resource that is to move still shows as running for a moment, so the rehearsal names it. */
  private static Progress followed(Observation seen, ChangeResult rehearsal, String done) {
    for (Event event : rehearsal.getEventsList()) {
      for (ResourceStatus resource : seen.now().getResourcesList()) {
        if (seen.active()
            && event.getKind() == EventKind.EVENT_KIND_RESOURCE_STOPPING
            && event.getResource().equals(resource.getName())
            && resource.getToken() == event.getToken()
            && resource.getState() == ResourceState.RESOURCE_STATE_RUNNING) {
          return Progress.waitingFor(resource.getName() + " to stop");
        }
      }
    }
    return CommonEffects.settled(seen, done);
  }

  private ListAttributesResponse read(String name, @Nullable String node) {
    ListAttributesRequest.Builder request = ListAttributesRequest.newBuilder().setName(name);
    if (node != null) {
      request.setNode(node);
    }
    return run.client().call(GavelGrpc.getListAttributesMethod(), request.build());
  }

  /** Returns the name. */
  private static String checked(String name, String value) {
    AttributeLimits.problem(Attribute.newBuilder().setName(name).setValue(value).build())
        .ifPresent(
            problem -> {
              throw CommandFailure.misuse(problem);
            });
    return name;
  }
}
