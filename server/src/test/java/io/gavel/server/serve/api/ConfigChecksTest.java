package io.gavel.server.serve.api;

import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import io.gavel.client.GavelClient;
import io.gavel.internal.CheckedDevice;
import io.gavel.internal.Progress;
import io.gavel.internal.ReloadablePart;
import io.gavel.server.core.change.ConfigPlans;
import io.gavel.v1.AddNodeRequest;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.EffectKind;
import io.gavel.v1.Finding;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.ResourceEffect;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Nodes are asked before a configuration is committed. Both resources run on n2 at first. */
class ConfigChecksTest extends ApiTestCase {
  private static final ChangeOptions REAL = ChangeOptions.getDefaultInstance();
  private static final ChangeOptions DRY = ChangeOptions.newBuilder().setDryRun(true).build();
  private static final ChangeOptions FORCED = ChangeOptions.newBuilder().setForce(true).build();
  private static final Consumer<ClusterConfig.Builder> NEW_COMMAND =
      config -> db(config).getPartsBuilder(0).getProcessBuilder().addCommand("again");

  private GavelClient client;

  @BeforeEach
  void connect() {
    client = cluster.client();
  }

  @Test
  void whatNoNodeCouldRunIsRefusedUnlessForced() {
    byte[] backup = client.backup();
    everyNode(TestCheckers.unfit("no such program"));
    cluster.node("n3").checker = TestCheckers.unfit("no such user");
    int entries = log.entries.size();

    String reasons = "no node could run db: n1, n2: no such program; n3: no such user";
    assertRefused(FAILED_PRECONDITION, reasons, () -> apply(DRY, NEW_COMMAND));
    assertRefused(FAILED_PRECONDITION, reasons, () -> apply(REAL, NEW_COMMAND));
    assertThat(log.entries).hasSize(entries);
    assertThat(apply(REAL, config -> db(config).setPriority(3)).getWarningsList()).isEmpty();
    assertThat(texts(apply(FORCED, NEW_COMMAND)))
        .containsExactly(
            "db could not run on n1, n2: no such program", "db could not run on n3: no such user");

    entries = log.entries.size();
    assertRefused(FAILED_PRECONDITION, reasons, () -> client.restore(backup, DRY));
    assertRefused(FAILED_PRECONDITION, reasons, () -> client.restore(backup, REAL));
    assertThat(log.entries).hasSize(entries);
    assertThat(texts(client.restore(backup, FORCED)))
        .contains("db could not run on n3: no such user");
    assertThat(log.state().config()).isEqualTo(cluster.config);
  }

  @Test
  void aMistakeInAFenceAgentsSettingsIsRefusedUnlessForced() {
    cluster.node("n2").agents =
        (config, device) -> CheckedDevice.newBuilder().addMistakes("a typo").build();
    Consumer<ClusterConfig.Builder> edit =
        config -> config.getFenceDevicesBuilder(0).getAgentBuilder().putParams("ipp", "a");
    AddNodeRequest.Builder add = AddNodeRequest.newBuilder().setReplicaId("n4~00000004");
    add.getNodeBuilder().setName("n4").setAddress("127.0.0.4").addFenceBuilder().addDevices("new");
    add.addFenceDevicesBuilder().setName("new").getAgentBuilder().setAgent("fence_new");

    assertRefused(FAILED_PRECONDITION, "power1 would not work: n2: a typo", () -> apply(DRY, edit));
    assertRefused(FAILED_PRECONDITION, "a typo", () -> apply(REAL, edit));
    assertRefused(
        FAILED_PRECONDITION,
        "new would not work",
        () -> client.call(GavelGrpc.getAddNodeMethod(), add.build()));
    assertThat(texts(apply(FORCED, edit))).containsExactly("fence device power1 on n2: a typo");
    assertThat(apply(REAL, config -> db(config).setPriority(3)).getWarningsList()).isEmpty();
    client.call(GavelGrpc.getAddNodeMethod(), add.setOptions(FORCED).build());
    assertThat(log.state().members()).containsKey("n4");
  }

  @Test
  void aFenceAgentMustBeInstalledSomewhere() {
    DeviceChecker lacks = (config, device) -> CheckedDevice.newBuilder().setMissing("none").build();
    Consumer<ClusterConfig.Builder> edit =
        config -> config.getFenceDevicesBuilder(0).getAgentBuilder().setAgent("fence_other");

    cluster.node("n1").agents = lacks;
    assertThat(texts(apply(DRY, edit))).containsExactly("fence device power1 on n1: none");
    List.of("n2", "n3").forEach(node -> cluster.node(node).agents = lacks);
    assertRefused(FAILED_PRECONDITION, "n1, n2, n3: none", () -> apply(DRY, edit));
  }

  @Test
  void onlyAYesFromANodeThatMayTakeTheResourceCounts() {
    cluster.node("n1").checker = TestCheckers.unfit("no agent");
    assertThat(texts(apply(DRY, NEW_COMMAND))).containsExactly("db could not run on n1: no agent");

    String onlyN1 = "no node could run db: n1: no agent.";
    assertRefused(
        FAILED_PRECONDITION, onlyN1, () -> apply(DRY, c -> db(c).clearPrefer().addOnly("n1")));
    apply(
        REAL,
        config -> {
          db(config).clearPrefer().addOnly("tier=db");
          config.getNodesBuilder(1).putLabels("tier", "db");
        });
    Consumer<ClusterConfig.Builder> relabel =
        config -> {
          config.getNodesBuilder(0).putLabels("tier", "db");
          config.getNodesBuilder(1).clearLabels();
        };
    assertRefused(FAILED_PRECONDITION, onlyN1, () -> apply(DRY, relabel));
    assertThat(texts(apply(REAL, config -> db(config).clearOnly())))
        .containsExactly("db could not run on n1: no agent");

    cluster.node("n2").checker = TestCheckers.unfit("no agent");
    ResourceConfig.Builder follower = TestApiCluster.resource("app").addWith("local");
    assertRefused(
        FAILED_PRECONDITION, "app: n2: no agent", () -> apply(DRY, c -> c.addResources(follower)));
    log.command(record -> record.getSetDrainedBuilder().setNode("n3").setDrained(true));
    assertRefused(FAILED_PRECONDITION, "n3: it is drained", () -> apply(DRY, NEW_COMMAND));
    cluster.node("n3").close();
    assertRefused(FAILED_PRECONDITION, "n3: could not be asked", () -> apply(DRY, NEW_COMMAND));

    log.fence("n3");
    ResourceConfig.Builder far = TestApiCluster.resource("far").addOnly("n3");
    assertThat(apply(REAL, config -> config.addResources(far)).getWarningsList())
        .extracting(Finding::getCheck, Finding::getText)
        .containsExactlyInAnyOrder(
            tuple("node-not-asked", "n3 could not be asked about far: it is fenced"),
            tuple(
                "duplicate-part", "part 1 of far is the same as a part of db, and both will run"));
  }

  @Test
  void aFileThatAnEarlierPartMayProvideIsMissingOnceTheOwnerLacksIt() {
    everyNode(TestCheckers.lacking("no /mnt/app"));
    assertRefused(FAILED_PRECONDITION, "part 2: no /mnt/app", () -> apply(DRY, this::secondPart));
    assertThat(apply(DRY, NEW_COMMAND.andThen(this::secondPart)).getWarningsList())
        .extracting(Finding::getCheck)
        .containsExactly("file-unverified");
    cluster.node("n2").checker = TestCheckers.FIT;
    assertThat(texts(apply(DRY, this::secondPart))).singleElement().asString().contains("n1, n3");
  }

  @Test
  void effectsAreListedAndOnlyTheOwnerSaysWhatReloads() {
    assertEffect(apply(DRY, NEW_COMMAND), EffectKind.EFFECT_KIND_RESTART, "restart db on n2");
    assertEffect(
        apply(DRY, config -> db(config).clearPrefer().addOnly("n3")),
        EffectKind.EFFECT_KIND_RESTART,
        "stop db on n2 and start it on n3");
    assertEffect(
        apply(DRY, config -> config.removeResources(1)), EffectKind.EFFECT_KIND_STOP, "stop local");
    ChangeResult renamed = apply(DRY, config -> config.getResourcesBuilder(1).setName("near"));
    assertEffect(renamed, EffectKind.EFFECT_KIND_RESTART, "renamed to near");
    assertThat(renamed.getWarningsList()).extracting(Finding::getSubject).containsOnly("near");

    List.of("n1", "n2", "n3").forEach(log::upgrade);
    List.of("db", "local").forEach(name -> log.report(name, Progress.PROGRESS_RUNNING));
    assertEffect(apply(DRY, this::secondPart), EffectKind.EFFECT_KIND_ADD_PARTS, "start part 2");
    ResourceConfig.Builder web = TestApiCluster.resource("web");
    web.addPartsBuilder().getOcfBuilder().setAgent("test:Web").putParams("a", "1");
    apply(REAL, config -> config.addResources(web));
    log.grant("web", "n2");
    Consumer<ClusterConfig.Builder> swap =
        c ->
            c.getResourcesBuilder(2)
                .getPartsBuilder(1)
                .getOcfBuilder()
                .clearParams()
                .putParams("b", "1");
    everyNode(TestCheckers.reloading("a", "b"));
    cluster.node("n2").checker = TestCheckers.reloading("b");
    assertEffect(apply(DRY, swap), EffectKind.EFFECT_KIND_STOP_PARTS, "stop part 2; start part 2");
    everyNode(TestCheckers.FIT);
    cluster.node("n2").checker = TestCheckers.reloading("a", "b");
    assertEffect(apply(REAL, swap), EffectKind.EFFECT_KIND_RELOAD, "reload part 2");
    assertThat(
            log.entries
                .get(log.entries.size() - 1)
                .getRecords(0)
                .getChangeConfig()
                .getReloadableList())
        .containsExactly(ReloadablePart.newBuilder().setResource("web").setIndex(1).build());
  }

  @Test
  void aThousandObjectionsAreBoundedAndAChangeMeanwhileIsAskedAboutAgain() {
    Consumer<ClusterConfig.Builder> many =
        config -> {
          for (int i = 0; i < 1000; i++) {
            config.addResources(TestApiCluster.resource("r" + i));
          }
        };
    everyNode(TestCheckers.unfit("long ".repeat(500)));
    assertRefused(FAILED_PRECONDITION, "995 more. Nothing was changed", () -> apply(REAL, many));
    assertThat(apply(DRY.toBuilder().setForce(true).build(), many).getWarningsList()).hasSize(101);

    // The request leaves db alone, until another change gives db other parts.
    ClusterConfig.Builder other = cluster.config.toBuilder();
    NEW_COMMAND.accept(other);
    AtomicBoolean first = new AtomicBoolean(true);
    everyNode(
        (resource, config) -> {
          if (first.getAndSet(false)) {
            log.command(
                record ->
                    record.mergeFrom(ConfigPlans.difference(log.state(), other.build()).build()));
          }
          return (resource.getName().equals("db") ? TestCheckers.unfit("gone") : TestCheckers.FIT)
              .check(resource, config);
        });
    assertRefused(
        FAILED_PRECONDITION,
        "no node could run db",
        () -> apply(REAL, config -> config.addResources(TestApiCluster.resource("extra"))));
  }

  private static void assertEffect(ChangeResult result, EffectKind kind, String words) {
    assertThat(result.getEffectsList()).extracting(ResourceEffect::getKind).containsExactly(kind);
    assertThat(result.getEffects(0).getText()).contains(words);
  }

  private static List<String> texts(ChangeResult result) {
    return result.getWarningsList().stream().map(Finding::getText).toList();
  }

  private static ResourceConfig.Builder db(ClusterConfig.Builder config) {
    return config.getResourcesBuilder(0);
  }

  private void secondPart(ClusterConfig.Builder config) {
    db(config).addPartsBuilder().getProcessBuilder().addCommand("/mnt/app");
  }

  private void everyNode(ResourceChecker checker) {
    List.of("n1", "n2", "n3").forEach(node -> cluster.node(node).checker = checker);
  }

  private ChangeResult apply(ChangeOptions options, Consumer<ClusterConfig.Builder> edit) {
    ClusterConfig.Builder config = log.state().config().toBuilder();
    edit.accept(config);
    return client.call(
        GavelGrpc.getApplyConfigMethod(),
        ApplyConfigRequest.newBuilder().setOptions(options).setConfig(config).build());
  }
}
