package io.gavel.server.core.placement;

import io.gavel.internal.LogRecord;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/**
 * Times the planning and applying of one node's failover in large clusters; see
 * docs/performance.md.
 */
public final class PlanningBenchmark {
  private static final int NODES = 256;
  private static final int RUNS = 21;

  private PlanningBenchmark() {}

  public static void main(String[] args) {
    System.out.println("nodes  resources  moved  first ms  median ms  worst ms");
    for (int resources : List.of(10_000, 1_000)) {
      TestState ledger = cluster(resources).settle();
      ReplicatedState settled = ledger.state;
      List<Double> millis = new ArrayList<>();
      int moved = 0;
      for (int run = 0; run < RUNS; run++) {
        ledger.state = settled;
        String victim = "n" + (2 + run);
        ledger.beginFence(victim);
        long began = System.nanoTime();
        ledger.endFence(victim, true);
        List<LogRecord> grants = Planner.plan(ledger.state).records();
        ledger.decide(grants);
        millis.add((System.nanoTime() - began) / 1e6);
        moved = grants.size();
      }
      double first = millis.get(0);
      Collections.sort(millis);
      System.out.printf(
          "%5d  %9d  %5d  %8.1f  %9.1f  %8.1f%n",
          NODES, resources, moved, first, millis.get(RUNS / 2), millis.get(RUNS - 1));
    }
  }

  /** Every resource prefers one node, and every tenth also stays apart from the one before it. */
  private static TestState cluster(int resources) {
    StringBuilder nodes = new StringBuilder();
    for (int n = 1; n <= NODES; n++) {
      nodes.append(TestState.node("n" + n, n > 5 ? "role: NODE_ROLE_WORKER" : ""));
    }
    StringBuilder rest = new StringBuilder();
    for (int r = 0; r < resources; r++) {
      String apart = r % 10 == 9 ? " apart_from: 'r" + (r - 1) + "'" : "";
      rest.append(TestState.resource("r" + r, "prefer: 'n" + (1 + r % NODES) + "'" + apart));
    }
    return TestState.of(nodes.toString(), rest.toString());
  }
}
