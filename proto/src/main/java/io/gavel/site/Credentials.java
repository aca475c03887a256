package io.gavel.site;

import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.cert.X509Certificate;
import java.util.Optional;
import javax.net.ssl.KeyManager;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509ExtendedKeyManager;
import javax.net.ssl.X509ExtendedTrustManager;

/** One side of mutual TLS: a folder's certificate, its key, and the cluster's CA. Thread-safe. */
public final class Credentials {
  /** Hears of each certificate that the other side shows, on a thread that must not block. */
  public interface HandshakeObserver {
    void accepted(Identity holder);

    /** The holder is empty unless this cluster's authority signed the certificate. */
    void refused(Optional<Identity> holder, String reason);
  }

  private final RenewableKey key;
  private final ClusterTrust trust;

  private Credentials(RenewableKey key, ClusterTrust trust) {
    this.key = key;
    this.trust = trust;
  }

  /** Reads the three files of a node's folder or a context. */
  public static Credentials open(Path dir) throws SiteException {
    X509Certificate authority = SiteFiles.certificate(dir.resolve(SiteFiles.CA_CERTIFICATE));
    return new Credentials(new RenewableKey(dir, authority), new ClusterTrust(authority));
  }

  /** Checks that the certificate is valid now, was signed by the CA and matches the key. */
  public void verify() throws SiteException {
    key.verify();
  }

  /** Why the certificate does not count now by this machine's clock, if so. It reads a file. */
  public Optional<String> outOfDate() {
    return key.outOfDate();
  }

  /** Why the files in the folder are not the ones in use, if so. It reads them. */
  public Optional<String> ignoredRenewal() {
    return key.ignoredRenewal();
  }

  /** The certificate of the cluster's CA. */
  public X509Certificate authority() {
    return trust.getAcceptedIssuers()[0];
  }

  /** Sets the one observer of all handshakes that use these credentials. */
  public void observe(HandshakeObserver observer) {
    trust.observe(observer);
  }

  /** Picks up renewed files without a restart. */
  public X509ExtendedKeyManager keyManager() {
    return key;
  }

  /** Trusts this cluster's CA only, and demands the node role of a server, not a host name. */
  public X509ExtendedTrustManager trustManager() {
    return trust;
  }

  public SSLContext sslContext() {
    try {
      SSLContext context = SSLContext.getInstance("TLSv1.3");
      context.init(new KeyManager[] {key}, new TrustManager[] {trust}, null);
      return context;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this Java runtime has no TLS 1.3", e);
    }
  }

  /** Of the certificate that the next handshake would use. It reads a file. */
  public Identity identity() {
    return key.identity();
  }
}
