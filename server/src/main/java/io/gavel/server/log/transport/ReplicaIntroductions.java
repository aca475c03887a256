package io.gavel.server.log.transport;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.internal.Group;
import io.gavel.internal.StorageIds;
import io.gavel.internal.StorageLabel;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.datadir.StorageException;
import java.io.IOException;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps replicas apart that do not share one history: a wiped one from those that knew it before,
 * and one from before a recovery from those after it.
 *
 * <p>Storage draws a random id when it is formatted. Two replicas exchange Raft messages only while
 * both have stored the same ids, so whoever holds an entry knows everyone who held it first. A
 * replica that learns that it is the odd one out is barred for good.
 */
public final class ReplicaIntroductions {
  private static final Logger LOG = LoggerFactory.getLogger(ReplicaIntroductions.class);
  private static final int MAX_REPLICAS = 16_384;

  private record Digest(StorageIds of, long value) {}

  private final String node;
  private final DataDirectory data;
  private final Consumer<Throwable> fault;
  private final Set<String> warned = ConcurrentHashMap.newKeySet();
  private volatile Digest digest = new Digest(StorageIds.getDefaultInstance(), 0);

  public ReplicaIntroductions(String node, DataDirectory data, Consumer<Throwable> fault) {
    this.node = node;
    this.data = data;
    this.fault = fault;
  }

  Group group() {
    return data.label().getGroup();
  }

  StorageIds storageIds() {
    return data.label().getStorageIds();
  }

  long digest() {
    StorageIds ids = storageIds();
    Digest known = digest;
    if (!known.of().equals(ids)) {
      UUID hash =
          UUID.nameUUIDFromBytes(new TreeMap<>(ids.getByReplicaMap()).toString().getBytes(UTF_8));
      known = new Digest(ids, hash.getMostSignificantBits());
      digest = known;
    }
    return known.value();
  }

  /** Fails unless the other node is in our group. A new replica joins the first that calls. */
  void requireGroup(String other, Group theirs) throws IOException {
    if (theirs.getId() != 0 && theirs.equals(group()) && data.label().getBarred().isEmpty()) {
      return;
    }
    synchronized (this) {
      Group ours = group();
      if (theirs.getId() == 0 || theirs.getGeneration() < ours.getGeneration()) {
        throw new IOException(other + " has not joined the recovered cluster");
      } else if (!data.label().getBarred().isEmpty()) {
        throw new IOException(node + " is barred");
      } else if (ours.getId() == 0) {
        relabel(label -> label.setGroup(theirs));
      } else if (theirs.getGeneration() > ours.getGeneration()) {
        throw supersededBy(other);
      } else if (!theirs.equals(ours)) {
        throw refuse(
            other
                + " comes from another run of `gaveld recover` than this node; keep one of the two"
                + " clusters, and add the other's nodes to it as new");
      }
    }
  }

  /** Bars this replica, because the other node has a later generation, and returns the reason. */
  public synchronized StorageException supersededBy(String other) throws StorageException {
    return bar(
        new StorageException(
            ("%s belongs to a cluster that was rebuilt with `gaveld recover`, and this node's"
                    + " data is from before that; if %s was named as a survivor, run `gaveld"
                    + " recover --join` here, otherwise add it again with `gavel node add`")
                .formatted(other, node)));
  }

  /** Stores the ids that the other node knows, unless one contradicts ours. */
  synchronized void learn(String other, StorageIds theirs) throws IOException {
    StorageLabel ours = data.label();
    if (differs(ours.getReplicaId(), theirs)) {
      throw bar(
          StorageException.lost(
              node,
              other + " knew this node with other storage: its data was wiped and formatted anew"));
    }
    for (Map.Entry<String, Long> known : ours.getStorageIds().getByReplicaMap().entrySet()) {
      if (differs(known.getKey(), theirs)) {
        String wiped = Peer.nodeOf(known.getKey());
        throw refuse(
            wiped.equals(other)
                ? "%s has lost its data and is kept out; run `gavel node replace %s`"
                    .formatted(other, other)
                : ("%s is kept out: it and this node knew %s with different storage, so their logs"
                        + " may differ; replace the one that has not seen the whole history")
                    .formatted(other, wiped));
      }
    }
    if (theirs.getByReplicaCount() > MAX_REPLICAS) {
      throw refuse("a cluster can have at most " + MAX_REPLICAS + " replicas in its lifetime");
    }
    relabel(label -> label.mergeStorageIds(theirs));
  }

  private boolean differs(String replica, StorageIds theirs) {
    long ours = storageIds().getByReplicaOrThrow(replica);
    return theirs.getByReplicaOrDefault(replica, ours) != ours;
  }

  private IOException refuse(String reason) {
    if (warned.size() < 1000 && warned.add(reason)) {
      LOG.warn("{}", reason);
    }
    return new IOException(reason);
  }

  private StorageException bar(StorageException reason) throws StorageException {
    relabel(label -> label.setBarred(reason.getMessage()));
    fault.accept(reason);
    return reason;
  }

  private void relabel(Consumer<StorageLabel.Builder> change) throws StorageException {
    try {
      data.relabel(change);
    } catch (StorageException e) {
      fault.accept(e);
      throw e;
    }
  }
}
