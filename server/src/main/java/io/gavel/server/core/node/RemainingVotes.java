package io.gavel.server.core.node;

import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.quorum.Votes;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Members;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/** What a node's exit would leave of the quorum, now and once the absent nodes are back. */
final class RemainingVotes {
  private final StepContext context;
  private final RaftView raft;

  /** Nodes whose votes can be counted on. */
  private final Set<String> present = new TreeSet<>();

  /** Nodes that mean to go on, whether or not they are here now. A stopped cluster has none. */
  private final Set<String> staying = new TreeSet<>();

  /** Why a node is not present, by node. */
  private final Map<String, String> absences = new TreeMap<>();

  /** {@code arriving} are nodes whose daemon answers, and has yet to be admitted. */
  RemainingVotes(StepContext context, Set<String> arriving) {
    this.context = context;
    this.raft = context.raft();
    Set<String> queued = restartingAfterThisNode();
    for (Member member : context.state().members().values()) {
      String name = member.getName();
      if (name.equals(context.node())) {
        continue;
      }
      boolean online = member.getPhase() == Phase.PHASE_ONLINE && !member.getAwaited();
      if (queued.contains(name) && member.getPhase() == Phase.PHASE_RESTARTING) {
        present.add(name);
      } else if (online && Alarms.diskHangs(context.state(), name)) {
        absences.put(name, "stalled by a hung disk");
        staying.add(name);
      } else if (online && !member.getSuspect()) {
        present.add(name);
        staying.add(name);
      } else if (arriving.contains(name)) {
        absences.put(name, "not admitted yet");
        staying.add(name);
      } else {
        absences.put(name, online ? "silent" : Members.unavailable(member).orElse("absent"));
        if (expected(member)) {
          staying.add(name);
        }
      }
    }
    if (context.state().header().getStopped()
        && context.state().resources().values().stream().noneMatch(Grants::held)) {
      staying.clear();
    }
  }

  /** The others have a quorum without this node. */
  boolean enough() {
    return raft.peers().votes(context.node()::equals) == 0
        || (!raft.changing() && raft.peers().quorate(present::contains));
  }

  /** Their quorum would not hold if a node other than the manager had just fallen silent. */
  boolean narrow() {
    return raft.peers().votes(context.node()::equals) > 0
        && present.stream()
            .filter(one -> !one.equals(raft.leader()))
            .anyMatch(
                one -> !raft.peers().quorate(node -> !node.equals(one) && present.contains(node)));
  }

  /** They would have one, once those that stay are here and the votes follow the rule. */
  boolean couldBeEnough() {
    boolean dynamic = context.state().policy().getDynamicQuorum();
    List<Peer> voters = new ArrayList<>();
    for (Member member : context.state().members().values()) {
      String name = member.getName();
      boolean keepsVote =
          raft.peers().contains(member.getReplicaId()) && (!dynamic || name.equals(context.node()));
      if (!context.settings().worker(name) && (keepsVote || remains(name))) {
        voters.add(new Peer(member.getReplicaId(), "", true));
      }
    }
    return staying.stream()
        .filter(node -> !context.settings().worker(node))
        .findFirst()
        .filter(manager -> Votes.managedBy(new PeerSet(voters), manager).quorate(this::remains))
        .isPresent();
  }

  /** Some other node means to go on, and so would miss the quorum. */
  boolean wanted() {
    return !staying.isEmpty();
  }

  /** Why there are not enough, such as "n2 is restarting". */
  String shortfall() {
    List<String> causes = new ArrayList<>();
    absences.forEach(
        (node, why) -> {
          if (!context.settings().worker(node)) {
            causes.add(node + " is " + why);
          }
        });
    if (raft.changing()) {
      causes.add("the votes are changing");
    } else if (raft.peers().votes(context.node()::equals) > 1) {
      causes.add("the casting vote is still on " + context.node());
    }
    return causes.isEmpty() ? "no other node has a vote" : String.join(", ", causes);
  }

  private boolean remains(String node) {
    return present.contains(node) || staying.contains(node);
  }

  private boolean expected(Member member) {
    return switch (member.getPhase()) {
      case PHASE_ONLINE, PHASE_FOUNDER, PHASE_RESTARTING -> true;
      case PHASE_JOINING -> raft.peers().contains(member.getReplicaId());
      default -> false;
    };
  }

  /**
   * Nodes that restart together take turns in the order of the log, or each would wait for the
   * others. So those that announced it after this node are still here.
   */
  private Set<String> restartingAfterThisNode() {
    Member self = context.member();
    Set<String> later = new HashSet<>();
    if (self != null && self.getPhase() == Phase.PHASE_RESTARTING) {
      List<Event> events = context.state().events().all();
      for (int i = events.size() - 1; i >= 0; i--) {
        Event event = events.get(i);
        if (event.getKind() == EventKind.EVENT_KIND_NODE_RESTARTING) {
          if (event.getNode().equals(context.node())) {
            break;
          }
          later.add(event.getNode());
        }
      }
    }
    return later;
  }
}
