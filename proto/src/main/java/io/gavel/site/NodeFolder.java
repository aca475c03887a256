package io.gavel.site;

import com.google.protobuf.InvalidProtocolBufferException;
import io.gavel.internal.FoundCluster;
import io.gavel.v1.ClusterConfig;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.UUID;

/** What a node is given before its first start. Nothing here writes to the folder. */
public final class NodeFolder {
  private final Path dir;
  private final UUID clusterId;
  private final String node;
  private final String replicaId;
  private final FoundCluster seed;
  private final byte[] heartbeatKey;
  private final Credentials credentials;

  private NodeFolder(Path dir) throws SiteException {
    this.dir = dir;
    SiteFiles.Settings settings = SiteFiles.Settings.read(dir.resolve(SiteFiles.NODE));
    clusterId = settings.get("cluster-id", UUID::fromString);
    node = settings.get("node", text -> text);
    replicaId = settings.get("replica-id", text -> text);
    seed = readSeed(dir.resolve(SiteFiles.SEED), node);
    heartbeatKey = SiteFiles.heartbeatKey(dir);
    credentials = Credentials.open(dir);
  }

  public static NodeFolder open(Path dir) throws SiteException {
    if (Files.notExists(dir.resolve(SiteFiles.NODE)) || Files.isRegularFile(dir)) {
      throw new SiteException(
          "%s %s; give the folder that gavel init, node add or node replace wrote for this node"
              .formatted(dir, whatItIs(dir)));
    }
    NodeFolder folder = new NodeFolder(dir.toAbsolutePath().normalize());
    Identity holder = folder.credentials.identity();
    if (!holder.replicaId().equals(folder.replicaId)) {
      throw new SiteException(
          "%s was issued to %s, not to %s; copy this node's own certificate and key"
              .formatted(
                  dir.resolve(SiteFiles.CERTIFICATE),
                  holder.replicaId().isEmpty() ? holder.name() : holder.replicaId(),
                  folder.replicaId));
    }
    folder.credentials.verify();
    return folder;
  }

  private static String whatItIs(Path dir) {
    if (Files.exists(dir.resolve(SiteFiles.CONTEXT))) {
      return "is a context for the gavel command, not a node's folder";
    }
    return Files.exists(dir) ? "is not a node's folder" : "does not exist";
  }

  private static FoundCluster readSeed(Path file, String node) throws SiteException {
    try {
      FoundCluster seed = FoundCluster.parseFrom(SiteFiles.read(file));
      if (seed.getConfig().getNodesList().stream().noneMatch(n -> n.getName().equals(node))) {
        throw SiteFiles.damaged(file, "it has no node " + node);
      }
      return seed;
    } catch (InvalidProtocolBufferException e) {
      throw SiteFiles.damaged(file, "it is not a configuration", e);
    }
  }

  /** Absolute. */
  public Path dir() {
    return dir;
  }

  public Path dataDir() {
    return dir.resolve(SiteFiles.DATA);
  }

  public UUID clusterId() {
    return clusterId;
  }

  public String node() {
    return node;
  }

  public String replicaId() {
    return replicaId;
  }

  /** The configuration when the folder was written, without resources. It includes this node. */
  public ClusterConfig seed() {
    return seed.getConfig().toBuilder().clearResources().build();
  }

  /** The cluster's first record, if {@code gavel init} wrote this folder. */
  public Optional<FoundCluster> founding() {
    return seed.getReplicaIdsCount() == 0 ? Optional.empty() : Optional.of(seed);
  }

  public byte[] heartbeatKey() {
    return heartbeatKey.clone();
  }

  public Credentials credentials() {
    return credentials;
  }
}
