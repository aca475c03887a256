package io.gavel.site;

import java.net.Socket;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.Principal;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.Arrays;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.X509ExtendedKeyManager;
import org.jspecify.annotations.Nullable;

/**
 * A folder's certificate and key, looked at again for each handshake. New files are taken only if
 * they match each other, name the same holder and are valid, so that a half-finished or mistaken
 * copy leaves the old pair in use. Thread-safe.
 */
final class RenewableKey extends X509ExtendedKeyManager {
  private record Pair(X509Certificate certificate, PrivateKey key, Identity identity) {}

  private static final long RENEWAL_WAIT_MILLIS = 500;

  private final AtomicBoolean renewing = new AtomicBoolean();
  private volatile CompletableFuture<Void> renewal = CompletableFuture.completedFuture(null);
  private final Path dir;
  private final X509Certificate authority;
  private volatile Pair current;
  // A handshake that chose its alias just before a renewal still finds its key.
  private volatile Pair previous;
  private @Nullable String ignored;

  RenewableKey(Path dir, X509Certificate authority) throws SiteException {
    this.dir = dir;
    this.authority = authority;
    current = load();
    previous = current;
  }

  synchronized Identity identity() {
    return renewed().identity;
  }

  synchronized void verify() throws SiteException {
    verify(current);
  }

  synchronized Optional<String> outOfDate() {
    try {
      requireInDate(renewed());
      return Optional.empty();
    } catch (CertificateException e) {
      return Optional.of(String.valueOf(e.getMessage()));
    }
  }

  synchronized Optional<String> ignoredRenewal() {
    renewed();
    return Optional.ofNullable(ignored);
  }

  private void requireInDate(Pair pair) throws CertificateException {
    CertificateDates.require(
        pair.certificate, "the certificate of %s in %s".formatted(pair.identity.name(), dir));
  }

  private void verify(Pair pair) throws SiteException {
    Path file = dir.resolve(SiteFiles.CERTIFICATE);
    try {
      new ClusterTrust(authority).holder(pair.certificate);
    } catch (CertificateException e) {
      throw new SiteException(
          "%s belongs to another cluster than %s; copy the whole folder again"
              .formatted(file, SiteFiles.CA_CERTIFICATE),
          e);
    }
    String mismatch = file + " does not match " + SiteFiles.KEY + "; copy both files again";
    try {
      Signature signature = Signature.getInstance("SHA256withECDSA");
      signature.initSign(pair.key);
      byte[] signed = signature.sign();
      signature.initVerify(pair.certificate.getPublicKey());
      if (!signature.verify(signed)) {
        throw new SiteException(mismatch);
      }
      requireInDate(pair);
    } catch (CertificateException e) {
      throw new SiteException(String.valueOf(e.getMessage()), e);
    } catch (GeneralSecurityException e) {
      throw new SiteException(mismatch, e);
    }
  }

  private Pair load() throws SiteException {
    Path file = dir.resolve(SiteFiles.CERTIFICATE);
    X509Certificate certificate = SiteFiles.certificate(file);
    return new Pair(
        certificate,
        SiteFiles.key(dir.resolve(SiteFiles.KEY)),
        SiteFiles.identity(file, certificate));
  }

  private Pair renewed() {
    Path file = dir.resolve(SiteFiles.CERTIFICATE);
    ignored = null;
    try {
      if (!SiteFiles.certificate(file).equals(current.certificate)) {
        Pair found = load();
        verify(found);
        if (found.identity.role() != current.identity.role()
            || !found.identity.name().equals(current.identity.name())
            || !found.identity.replicaId().equals(current.identity.replicaId())) {
          throw new SiteException(
              "%s was issued to another holder (%s); copy this folder's own certificate and key"
                  .formatted(file, found.identity.name()));
        }
        previous = current;
        current = found;
      }
    } catch (SiteException unusable) {
      ignored = unusable.getMessage();
    }
    return current;
  }

  private Pair named(String alias) {
    Pair latest = current;
    Pair earlier = previous;
    return earlier.identity.serial().equals(alias) ? earlier : latest;
  }

  /**
   * A handshake runs on a network thread, which must not hang with the disk. So the files are read
   * on another thread, and if that takes long the pair in use will do.
   */
  private Pair forHandshake() {
    if (renewing.compareAndSet(false, true)) {
      CompletableFuture<Void> read = new CompletableFuture<>();
      renewal = read.completeOnTimeout(null, RENEWAL_WAIT_MILLIS, TimeUnit.MILLISECONDS);
      Thread reader =
          new Thread(
              () -> {
                try {
                  identity();
                } finally {
                  renewing.set(false);
                  read.complete(null);
                }
              },
              "certificate-renewal");
      reader.setDaemon(true);
      reader.start();
    }
    renewal.join();
    return current;
  }

  private @Nullable String alias(String... keyTypes) {
    return Arrays.asList(keyTypes).contains("EC") ? forHandshake().identity.serial() : null;
  }

  @Override
  public X509Certificate[] getCertificateChain(String alias) {
    return new X509Certificate[] {named(alias).certificate};
  }

  @Override
  public PrivateKey getPrivateKey(String alias) {
    return named(alias).key;
  }

  @Override
  public String @Nullable [] getClientAliases(String keyType, Principal[] issuers) {
    String alias = alias(keyType);
    return alias == null ? null : new String[] {alias};
  }

  @Override
  public String @Nullable [] getServerAliases(String keyType, Principal[] issuers) {
    return getClientAliases(keyType, issuers);
  }

  @Override
  public @Nullable String chooseClientAlias(String[] types, Principal[] issuers, Socket socket) {
    return alias(types);
  }

  @Override
  public @Nullable String chooseServerAlias(String type, Principal[] issuers, Socket socket) {
    return alias(type);
  }

  @Override
  public @Nullable String chooseEngineClientAlias(
      String[] types, Principal[] issuers, SSLEngine engine) {
    return alias(types);
  }

  @Override
  public @Nullable String chooseEngineServerAlias(
      String type, Principal[] issuers, SSLEngine engine) {
    return alias(type);
  }
}
