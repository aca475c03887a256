package io.gavel.cli.site;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import io.gavel.cli.site.CertificateAuthority.Holder;
import io.gavel.cli.site.CertificateAuthority.Issued;
import io.gavel.config.Endpoint;
import io.gavel.internal.FoundCluster;
import io.gavel.site.AdminContext;
import io.gavel.site.Identity;
import io.gavel.site.Identity.Role;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import java.nio.file.Path;
import java.security.PrivateKey;
import java.security.SecureRandom;
import java.security.cert.CertificateEncodingException;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.Base64;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.UUID;

/** Writes the folders of one cluster. It never overwrites a folder. */
public final class SiteWriter {
  /** The name of the first context, of its folder and of its certificate's holder. */
  public static final String ADMIN = "admin";

  /** In the first context: a copy of each certificate, so that a lost one can be revoked. */
  public static final String ISSUED = "issued";

  private static final SecureRandom RANDOM = new SecureRandom();

  private final Path admin;
  private final UUID clusterId;
  private final CertificateAuthority authority;
  private final byte[] heartbeatKey;

  private SiteWriter(
      Path admin, UUID clusterId, CertificateAuthority authority, byte[] heartbeatKey) {
    this.admin = admin;
    this.clusterId = clusterId;
    this.authority = authority;
    this.heartbeatKey = heartbeatKey;
  }

  /** For the cluster of a context that holds the CA's key. */
  public static SiteWriter of(AdminContext context) throws SiteException {
    Path dir = context.dir();
    return new SiteWriter(
        dir, context.clusterId(), CertificateAuthority.open(dir), SiteFiles.heartbeatKey(dir));
  }

  /** Makes a new cluster: {@code out/admin}, and a folder for each node. */
  public static void init(ClusterConfig config, Path out) throws SiteException {
    AtomicFiles.requireFree(out);
    UUID id = UUID.randomUUID();
    byte[] heartbeatKey = new byte[SiteFiles.HEARTBEAT_KEY_BYTES];
    RANDOM.nextBytes(heartbeatKey);
    new SiteWriter(
            out.resolve(ADMIN), id, CertificateAuthority.create(config.getName(), id), heartbeatKey)
        .found(config, out);
  }

  private void found(ClusterConfig config, Path out) throws SiteException {
    FoundCluster.Builder founding = FoundCluster.newBuilder().setConfig(config);
    config.getNodesList().forEach(n -> founding.putReplicaIds(n.getName(), replicaId(n.getName())));
    byte[] seed = founding.build().toByteArray();

    Issued own = authority.issue(Holder.client(Role.ADMIN, ADMIN), CertificateAuthority.VALIDITY);
    Map<String, byte[]> context = contextFiles(own, endpoints(config));
    context.put(SiteFiles.CA_KEY, pem(authority.key()));
    context.put(SiteFiles.HEARTBEAT_KEY, hex(heartbeatKey));
    context.put(copyName(own), pem(own.certificate()));
    Map<String, byte[]> files = new HashMap<>();
    for (NodeConfig node : config.getNodesList()) {
      Issued issued = issueNode(node, founding.getReplicaIdsOrThrow(node.getName()));
      context.put(copyName(issued), pem(issued.certificate()));
      nodeFiles(issued, seed)
          .forEach((name, bytes) -> files.put(node.getName() + "/" + name, bytes));
    }
    context.forEach((name, bytes) -> files.put(ADMIN + "/" + name, bytes));
    AtomicFiles.createFolder(out, files);
  }

  /** A replica id that has never been used. */
  public static String replicaId(String node) {
    return node + "~" + HexFormat.of().toHexDigits(RANDOM.nextInt());
  }

  /** Writes the folder of a node that joins a running cluster; {@code config} includes the node. */
  public void writeNode(ClusterConfig config, NodeConfig node, String replicaId, Path out)
      throws SiteException {
    AtomicFiles.requireFree(out);
    FoundCluster seed =
        FoundCluster.newBuilder().setConfig(config.toBuilder().clearResources()).build();
    AtomicFiles.createFolder(out, nodeFiles(keep(issueNode(node, replicaId)), seed.toByteArray()));
  }

  /** Writes a context for another operator or an application. It cannot sign. */
  public Identity writeContext(Holder holder, Duration validity, List<Endpoint> endpoints, Path out)
      throws SiteException {
    AtomicFiles.requireFree(out);
    Issued issued = keep(authority.issue(holder, validity));
    AtomicFiles.createFolder(out, contextFiles(issued, endpoints));
    return Identity.of(issued.certificate());
  }

  /** Gives a node's folder or a context a new key and certificate. */
  public Identity renew(Holder holder, Duration validity, Path dir) throws SiteException {
    Issued issued = keep(authority.issue(holder, validity));
    AtomicFiles.replace(dir.resolve(SiteFiles.KEY), pem(issued.key()));
    AtomicFiles.replace(dir.resolve(SiteFiles.CERTIFICATE), pem(issued.certificate()));
    return Identity.of(issued.certificate());
  }

  /** Makes a context name these nodes. */
  public static void writeEndpoints(AdminContext context, List<Endpoint> endpoints)
      throws SiteException {
    AtomicFiles.replace(
        context.dir().resolve(SiteFiles.CONTEXT), contextSettings(context.clusterId(), endpoints));
  }

  public static List<Endpoint> endpoints(ClusterConfig config) {
    return config.getNodesList().stream().map(Endpoint::api).toList();
  }

  private Issued issueNode(NodeConfig node, String replicaId) {
    List<String> hosts = List.of(Endpoint.api(node).host());
    return authority.issue(
        new Holder(Role.NODE, node.getName(), replicaId, hosts), CertificateAuthority.VALIDITY);
  }

  private Issued keep(Issued issued) throws SiteException {
    Path copy = admin.resolve(copyName(issued));
    if (admin.resolve(ISSUED).toFile().isDirectory()) {
      AtomicFiles.replace(copy, pem(issued.certificate()));
    } else {
      AtomicFiles.createFolder(
          admin.resolve(ISSUED), Map.of(copy.toFile().getName(), pem(issued.certificate())));
    }
    return issued;
  }

  private static String copyName(Issued issued) {
    return ISSUED + "/" + Identity.of(issued.certificate()).serial() + ".crt";
  }

  private Map<String, byte[]> nodeFiles(Issued issued, byte[] seed) {
    Identity node = Identity.of(issued.certificate());
    Map<String, byte[]> files = credentialFiles(issued);
    files.put(
        SiteFiles.NODE,
        settings(clusterId, "node=" + node.name() + "\nreplica-id=" + node.replicaId()));
    files.put(SiteFiles.SEED, seed);
    files.put(SiteFiles.HEARTBEAT_KEY, hex(heartbeatKey));
    files.put(SiteFiles.DATA + "/" + SiteFiles.NEW, new byte[0]);
    return files;
  }

  private Map<String, byte[]> contextFiles(Issued issued, List<Endpoint> endpoints) {
    Map<String, byte[]> files = credentialFiles(issued);
    files.put(SiteFiles.CONTEXT, contextSettings(clusterId, endpoints));
    return files;
  }

  private Map<String, byte[]> credentialFiles(Issued issued) {
    Map<String, byte[]> files = new HashMap<>();
    files.put(SiteFiles.CA_CERTIFICATE, pem(authority.certificate()));
    files.put(SiteFiles.CERTIFICATE, pem(issued.certificate()));
    files.put(SiteFiles.KEY, pem(issued.key()));
    return files;
  }

  private static byte[] contextSettings(UUID clusterId, List<Endpoint> endpoints) {
    return settings(
        clusterId,
        endpoints.stream().map(Endpoint::toString).collect(joining(",", "endpoints=", "")));
  }

  private static byte[] settings(UUID clusterId, String lines) {
    return ("format=" + SiteFiles.FORMAT + "\ncluster-id=" + clusterId + "\n" + lines + "\n")
        .getBytes(UTF_8);
  }

  private static byte[] hex(byte[] key) {
    return (HexFormat.of().formatHex(key) + "\n").getBytes(UTF_8);
  }

  private static byte[] pem(X509Certificate certificate) {
    try {
      return pem("CERTIFICATE", certificate.getEncoded());
    } catch (CertificateEncodingException e) {
      throw new IllegalStateException("a parsed certificate has no encoding", e);
    }
  }

  private static byte[] pem(PrivateKey key) {
    return pem("PRIVATE KEY", key.getEncoded());
  }

  private static byte[] pem(String type, byte[] der) {
    String base64 = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der);
    return ("-----BEGIN " + type + "-----\n" + base64 + "\n-----END " + type + "-----\n")
        .getBytes(UTF_8);
  }
}
