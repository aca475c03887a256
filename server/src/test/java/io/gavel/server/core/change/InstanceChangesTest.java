package io.gavel.server.core.change;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.ResourceEffect;
import java.util.List;
import org.junit.jupiter.api.Test;

/**
 * Changes to a resource that has instances on n1 and n2, and a dependant that may run on n2 or n3.
 */
class InstanceChangesTest {
  private static final String PROXY = "instances: 'all' only: ['n1', 'n2']";

  private final TestState cluster =
      TestState.of(
          TestState.resource("proxy", PROXY)
              + TestState.resource("address", "with: 'proxy' only: ['n2', 'n3']"));

  InstanceChangesTest() {
    for (String node : List.of("n1", "n2")) {
      String grant = "grant_resource { resource: 'proxy' node: '%s' kind: GRANT_KIND_INSTANCE }";
      assertThat(cluster.manager(grant.formatted(node))).isEmpty();
    }
  }

  @Test
  void instancesLimitTheirDependantAndAreNotLimitedByIt() {
    PossibleOwners possible = new PossibleOwners(cluster.state.config());

    assertThat(possible.of("proxy")).containsExactly("n1", "n2");
    assertThat(possible.of("address")).containsExactly("n2");
  }

  @Test
  void aChangeOfPartsThatHasToWaitIsStillToldAsARestart() {
    String put = "put { name: 'proxy' parts { process { command: 'other' } } " + PROXY + " }";

    assertThat(effectsInMaintenance(put))
        .containsExactly(
            "restart the instances of proxy on n1, n2, one at a time: its parts changed");
  }

  @Test
  void aRemovalIsToldAsAStopOfEachInstance() {
    assertThat(effectsInMaintenance("remove: ['proxy', 'address']"))
        .containsExactly("stop the instances of proxy on n1, n2: it is removed");
  }

  @Test
  void aChangeOfPlacementAloneInterruptsNothing() {
    String put =
        "put { name: 'proxy' parts { process { command: 'serve' } } priority: 3 " + PROXY + " }";

    assertThat(effectsInMaintenance(put)).isEmpty();
  }

  /** There, a rehearsal has no events to tell of. */
  private List<String> effectsInMaintenance(String change) {
    ReplicatedState before = cluster.state;
    assertThat(cluster.operator("change_config { base_revision: 1 " + change + " }")).isEmpty();
    return ChangeEffects.of(before, cluster.state, List.of()).stream()
        .map(ResourceEffect::getText)
        .toList();
  }
}
