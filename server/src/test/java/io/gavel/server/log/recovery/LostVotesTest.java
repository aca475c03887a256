package io.gavel.server.log.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class LostVotesTest {
  private final ReplicatedState state = TestState.of("").state;

  @Test
  void theCastingVoteDecidesWhetherHalfOfAPairIsDangerous() {
    List<PeerSet> pair = List.of(peers("n1~a", "n1~vote-1", "n2~b"));
    assertThat(warning(state, pair, "n1"))
        .contains("n1 could still form a quorum by itself, with the casting vote", "wipe");
    assertThat(warning(state, pair, "n2")).contains("too few votes").doesNotContain("WARNING");
  }

  @Test
  void aCastingVoteThatWasMovingCountsOnBothSides() {
    List<PeerSet> joint =
        List.of(peers("n1~a", "n2~b", "n2~vote-2"), peers("n1~a", "n1~vote-1", "n2~b"));
    assertThat(warning(state, joint, "n1")).contains("n1 could still form a quorum");
  }

  @Test
  void withDynamicQuorumAnyOfALostMajorityMayBeTheLastVoter() {
    ReplicatedState dynamic = TestState.of("policy { dynamic_quorum: true }").state;
    List<PeerSet> three = List.of(peers("n1~a", "n2~b", "n3~c"));
    assertThat(warning(state, three, "n1", "n2")).contains("n1, n2 could", "quorum together.");
    assertThat(warning(dynamic, three, "n1", "n2")).contains("any one of them may have it alone");
    assertThat(warning(dynamic, List.of(peers("n1~a")), "n1", "n2")).contains("n1, n2 could");
  }

  private static String warning(ReplicatedState state, List<PeerSet> votes, String... lost) {
    return String.join(" ", LostVotes.warning(state, votes, Set.of(lost)));
  }

  private static PeerSet peers(String... ids) {
    return new PeerSet(Arrays.stream(ids).map(id -> new Peer(id, "", true)).toList());
  }
}
