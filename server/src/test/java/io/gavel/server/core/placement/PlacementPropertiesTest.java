package io.gavel.server.core.placement;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Defaults;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.ResourceConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class PlacementPropertiesTest {
  private static final int NODES = 4;
  private static final int RESOURCES = 8;

  @Property(seed = "1", tries = 400)
  void anyRulesComeToRestAndAreKept(@ForAll long seed) {
    Random random = new Random(seed);
    StringBuilder nodes = new StringBuilder();
    for (int n = 1; n <= NODES; n++) {
      nodes.append(TestState.node("n" + n, "capacity: " + random.nextInt(6)));
    }
    StringBuilder resources = new StringBuilder();
    for (int r = 0; r < RESOURCES; r++) {
      resources.append(TestState.resource("r" + r, rules(random, r)));
    }
    TestState ledger = TestState.of(nodes.toString(), resources.toString());
    check(ledger.settle());

    String victim = "n" + (2 + random.nextInt(NODES - 1));
    check(ledger.fence(victim).settle());
    ledger.admit(victim, "");
    check(ledger.settle());
    int changed = random.nextInt(RESOURCES);
    check(ledger.put(TestState.resource("r" + changed, rules(random, changed))).settle());
  }

  /** Rules name only earlier resources, so there is no cycle. */
  private static String rules(Random random, int index) {
    String rules =
        "load: %d priority: %d prefer: 'n%d' failback: %s"
            .formatted(
                index % 3, random.nextInt(3), 1 + random.nextInt(NODES), random.nextInt(3) == 0);
    if (random.nextInt(4) == 0) {
      rules +=
          " only: ['n%d', 'n%d']".formatted(1 + random.nextInt(NODES), 1 + random.nextInt(NODES));
    }
    for (String rule : List.of("with", "after", "apart_from")) {
      if (index > 0 && random.nextInt(4) == 0) {
        rules += " %s: 'r%d'".formatted(rule, random.nextInt(index));
      }
    }
    return rules;
  }

  private static void check(TestState ledger) {
    Map<String, Integer> loads = new HashMap<>();
    PlacementPlan plan = Planner.plan(ledger.state);
    ledger
        .state
        .resources()
        .forEach(
            (name, resource) -> {
              String owner = resource.getOwner();
              ResourceConfig config = resource.getConfig();
              if (owner.isEmpty()) {
                assertThat(plan.down(name)).as("%s: %s", name, plan.unplaced().get(name)).isTrue();
                return;
              }
              assertThat(Defaults.allows(config, ledger.state.index().node(owner))).isTrue();
              config
                  .getWithList()
                  .forEach(anchor -> assertThat(ledger.owner(anchor)).isEqualTo(owner));
              config
                  .getApartFromList()
                  .forEach(rival -> assertThat(ledger.owner(rival)).isNotEqualTo(owner));
              loads.merge(owner, Defaults.load(config), Integer::sum);
            });
    loads.forEach(
        (node, load) -> {
          int capacity = ledger.state.index().node(node).getCapacity();
          assertThat(capacity == 0 || load <= capacity).as("load of %s", node).isTrue();
        });
  }
}
