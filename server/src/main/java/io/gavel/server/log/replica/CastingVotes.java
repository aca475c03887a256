package io.gavel.server.log.replica;

import io.gavel.internal.CastingVoteLabel;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.log.datadir.CheckedFile;
import io.gavel.server.log.datadir.DurableWrites;
import io.gavel.server.log.datadir.StorageException;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.store.SnapshotStore;
import io.gavel.server.log.transport.BoundedFutures;
import io.gavel.server.log.transport.PeerContext;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.server.protocol.TermIndex;
import org.jspecify.annotations.Nullable;

/**
 * The casting votes on this node: usually none or one, and two while one replaces another. A vote
 * exists for as long as its label does. Used on one thread.
 */
final class CastingVotes {
  private record Vote(LocalPeer peer, long proposedTerm) {}

  private final PeerContext context;
  private final Path dir;
  private final SnapshotStore hostSnapshots;
  private final Consumer<PeerStateMachine.Job> background;
  private final Map<String, Vote> votes = new HashMap<>();

  CastingVotes(
      PeerContext context,
      Path dir,
      SnapshotStore hostSnapshots,
      Consumer<PeerStateMachine.Job> background) {
    this.context = context;
    this.dir = dir;
    this.hostSnapshots = hostSnapshots;
    this.background = background;
  }

  /** Opens those that were here when the process last ended. */
  void open() throws IOException {
    for (Path home : DurableWrites.list(dir)) {
      Path file = home.resolve("label");
      if (Files.exists(file)) {
        CastingVoteLabel label =
            CheckedFile.read(file, CastingVoteLabel.parser())
                .orElseThrow(() -> StorageException.lost(context.node(), file + " is damaged"));
        votes.put(label.getPeerId(), new Vote(start(label.getPeerId()), label.getProposedTerm()));
      } else {
        DurableWrites.delete(home);
      }
    }
  }

  /** Starts a vote that the host, as the leader of this term, is about to add. */
  void prepare(String id, long term) throws IOException {
    Vote known = votes.get(id);
    if (known == null) {
      Files.createDirectories(dir);
      DurableWrites.sync(dir.resolve(".."));
      storage(id).format(0);
    }
    CheckedFile.write(
        home(id).resolve("label"),
        CastingVoteLabel.newBuilder().setPeerId(id).setProposedTerm(term).build());
    votes.put(id, new Vote(known == null ? start(id) : known.peer(), term));
  }

  /** Whether a vote by this id is still being deleted. */
  boolean leaving(String id) {
    return !votes.containsKey(id) && Files.exists(home(id));
  }

  /**
   * Deletes the votes that no configuration can name any more. That takes more than a committed
   * configuration without them: the entry that adds one may have reached other nodes only.
   *
   * @param view the host's, while it has no change of its own under way
   * @param appliedTerm of the host's last applied entry, as it was before that view
   */
  void retire(RaftView view, long appliedTerm) throws IOException {
    for (Vote vote : List.copyOf(votes.values())) {
      String id = vote.peer().id();
      boolean decided = view.leading() || appliedTerm > vote.proposedTerm();
      if (decided && !view.changing() && !view.peers().contains(id)) {
        votes.remove(id);
        context.calls().unregister(id);
        Files.delete(home(id).resolve("label"));
        DurableWrites.sync(home(id));
        background.accept(
            () -> {
              vote.peer().close();
              DurableWrites.delete(home(id));
            });
      }
    }
  }

  /** Reopens a vote that closed itself, and has one that won an election hand over. */
  void tend() throws IOException {
    for (Vote vote : List.copyOf(votes.values())) {
      LocalPeer peer = vote.peer();
      if (peer.closed()) {
        peer.close();
        votes.put(peer.id(), new Vote(start(peer.id()), vote.proposedTerm()));
      } else if (peer.view().leading()) {
        Optional<String> successor = peer.successor();
        if (successor.isPresent()) {
          // If it fails, the vote still leads at the next look.
          var unused = BoundedFutures.attempt(() -> peer.handOver(successor.get()));
        }
      }
    }
  }

  /** Gives up the open peers, for the caller to close. */
  List<LocalPeer> release() {
    List<LocalPeer> peers = new ArrayList<>();
    votes.values().forEach(vote -> peers.add(vote.peer()));
    votes.clear();
    return peers;
  }

  private LocalPeer start(String id) throws IOException {
    return new LocalPeer(context, id, storage(id), List.of(), new Stateless());
  }

  private PeerStorage storage(String id) {
    return new PeerStorage(context.node(), home(id), context.group());
  }

  private Path home(String id) {
    return dir.resolve(id.replaceAll("[^A-Za-z0-9~_-]", "_"));
  }

  /** Applies nothing. To purge its log and to lead for a moment, it copies its host's snapshots. */
  private final class Stateless implements PeerStateMachine.Content {
    @Override
    public void load(SnapshotStore.Stored snapshot) {}

    @Override
    public Message apply(LogEntryProto entry) {
      return Message.EMPTY;
    }

    @Override
    public void skip(TermIndex entry) {}

    @Override
    public PeerStateMachine.@Nullable Job snapshot(
        SnapshotStore store, TermIndex applied, LogEntryProto configuration) {
      SnapshotStore.Stored hosts = hostSnapshots.latest();
      if (hosts == null
          || hosts.last().getIndex() <= store.index()
          || hosts.last().getIndex() > applied.getIndex()) {
        return null;
      }
      return () -> {
        try {
          store.adopt(hosts);
        } catch (NoSuchFileException e) {
          // The host has just moved on to a newer one, which is copied next.
        }
      };
    }
  }
}
