package io.gavel.server.core.manager;

import io.gavel.config.ConfigRules;
import io.gavel.config.Problem;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.server.core.placement.OperatorMoves;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.Votes;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.NodeRemoval;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import java.util.List;
import java.util.Set;

/**
 * The checks on an operator's change that the state machine cannot make, because they need to know
 * who votes and who answers. They spare operators a mistake; no invariant rests on them.
 */
public final class OperatorChecks {
  private final ReplicatedState state;
  private final PeerSet peers;
  private final Set<String> heard;

  /** {@code heard} is the manager and the nodes that answer it. */
  public OperatorChecks(ReplicatedState state, PeerSet peers, Set<String> heard) {
    this.state = state;
    this.peers = peers;
    this.heard = heard;
  }

  /**
   * The entry to propose, with any choice that it leaves open made.
   *
   * @throws Refusal if it should not be proposed
   */
  public Entry approve(Entry entry) {
    if (state.seen(entry.getOperator().getRequestId())) {
      return entry;
    }
    Entry.Builder approved = entry.toBuilder();
    for (LogRecord.Builder record : approved.getRecordsBuilderList()) {
      switch (record.getKindCase()) {
        case CONFIRM_FENCE -> confirm(member(record.getConfirmFence().getNode()));
        case REQUEST_FENCE -> fence(member(record.getRequestFence().getNode()).getName());
        case REMOVE_NODE -> remove(member(record.getRemoveNode().getNode()).getName());
        case REPLACE_NODE -> replace(member(record.getReplaceNode().getNode()).getName());
        case MOVE_RESOURCE ->
            record.setMoveResource(OperatorMoves.completed(state, record.getMoveResource()));
        default -> {}
      }
    }
    return approved.build();
  }

  private void confirm(Member member) {
    Refusal.unless(
        Members.harmless(member) || !heard.contains(member.getName()),
        member.getName() + " is not down: it answered a heartbeat within the failure timeout");
  }

  private void fence(String node) {
    requireQuorum("fencing " + node, Votes.managedBy(peers, managerWithout(node)), node);
  }

  private void remove(String node) {
    List<Problem> problems =
        ConfigRules.problemsOfStored(NodeRemoval.without(state.config(), node));
    if (!problems.isEmpty()) {
      throw new Refusal(
          "without %s the configuration would be wrong at %s: %s"
              .formatted(node, problems.get(0).path(), problems.get(0).message()));
    }
    requireQuorum("removing " + node, Votes.without(peers, node, managerWithout(node)), node);
  }

  /** The old replica loses its vote, and the new one has none until it has caught up. */
  private void replace(String node) {
    requireQuorum("replacing " + node, peers, node);
  }

  private void requireQuorum(String change, PeerSet after, String gone) {
    int votes = after.votes(node -> !node.equals(gone) && heard.contains(node));
    Refusal.unless(
        votes >= after.needed(),
        "%s would cost quorum: the nodes that are up would have %d of %d votes, and %d are needed"
            .formatted(change, votes, after.total(), after.needed()));
  }

  private String managerWithout(String gone) {
    String manager = state.header().getManager();
    return !manager.equals(gone)
        ? manager
        : heard.stream()
            .filter(node -> !node.equals(gone) && !state.index().worker(node))
            .sorted()
            .findFirst()
            .orElse(gone);
  }

  private Member member(String name) {
    return Refusal.find(state.members(), "node", name);
  }
}
