package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The two-vote rule over every manager and subset, on the peers that a running manager sets up. */
class TwoVoteRuleTest {
  @ParameterizedTest(name = "{0} nodes")
  @ValueSource(ints = {1, 2, 3, 4, 5, 6, 7, 8, 9})
  void raftHasAMajorityExactlyWhereTheRuleGivesQuorum(int nodes) {
    SimWorld world =
        new SimWorld(new ClusterLines(List.of("nodes " + nodes)), Dice.steady(), false);
    ScriptCommands commands = new ScriptCommands(world);
    commands.run("power-on all");
    world.clock.runUntil(5 * SECOND);
    for (SimMachine manager : world.machines.subList(0, nodes)) {
      commands.run("gavel manager move " + manager.name);
      world.clock.runUntil(world.clock.now() + 5 * SECOND);
      assertThat(world.state().header().getManager()).isEqualTo(manager.name);
      checkEverySubset(world, nodes, manager);
    }
  }

  private static void checkEverySubset(SimWorld world, int nodes, SimMachine manager) {
    PeerSet peers = world.raft.latest().voters.peers;
    int castingVotes = 1 - nodes % 2;
    List<Integer> quorums = new ArrayList<>();
    for (int subset = 0; subset < 1 << nodes; subset++) {
      int members = subset;
      Predicate<String> present = node -> (world.machine(node).bit & members) != 0;
      int votes = Integer.bitCount(subset) + (present.test(manager.name) ? castingVotes : 0);
      boolean byRule = 2 * votes > nodes + castingVotes;
      long heads = peers.peers().stream().filter(peer -> present.test(peer.node())).count();
      assertThat(List.of(2 * heads > peers.peers().size(), peers.quorate(present)))
          .as("manager %s, subset %s", manager.name, Integer.toBinaryString(subset))
          .containsOnly(byRule);
      if (byRule) {
        quorums.add(subset);
      }
    }
    assertThat(peers.peers()).allMatch(Peer::voting);
    assertThat(quorums)
        .as("of every split, exactly one side has quorum")
        .hasSize(1 << (nodes - 1))
        .allMatch(one -> quorums.stream().allMatch(other -> (one & other) != 0));
  }
}
