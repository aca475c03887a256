package io.gavel.site;

import java.net.Socket;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.Optional;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.X509ExtendedTrustManager;
import org.jspecify.annotations.Nullable;

/**
 * Trusts what one cluster's CA signed directly. A server must be a node; its host name is not
 * checked, because nodes are reached through other networks, tunnels and changed addresses.
 */
final class ClusterTrust extends X509ExtendedTrustManager {
  private final X509Certificate authority;

  private volatile Credentials.@Nullable HandshakeObserver observer;

  ClusterTrust(X509Certificate authority) {
    this.authority = authority;
  }

  void observe(Credentials.HandshakeObserver wanted) {
    observer = wanted;
  }

  private Identity verify(X509Certificate[] chain) throws CertificateException {
    Credentials.HandshakeObserver told = observer;
    Identity holder = null;
    try {
      holder = holder(chain);
      CertificateDates.require(chain[0], "the certificate of " + holder.name());
    } catch (CertificateException e) {
      if (told != null) {
        told.refused(Optional.ofNullable(holder), String.valueOf(e.getMessage()));
      }
      throw e;
    }
    if (told != null) {
      told.accepted(holder);
    }
    return holder;
  }

  /** Whom the authority has vouched for, at whatever time. */
  Identity holder(X509Certificate... chain) throws CertificateException {
    if (chain.length == 0) {
      throw new CertificateException("no certificate was presented");
    }
    try {
      chain[0].verify(authority.getPublicKey());
    } catch (GeneralSecurityException e) {
      throw new CertificateException(
          "the certificate belongs to another cluster; check the address, and that both sides"
              + " have folders from the same `gavel init`",
          e);
    }
    try {
      return Identity.of(chain[0]);
    } catch (IllegalArgumentException e) {
      throw new CertificateException(e.getMessage() + "; get one from `gavel cert issue`", e);
    }
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String authType)
      throws CertificateException {
    verify(chain);
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String authType, Socket socket)
      throws CertificateException {
    verify(chain);
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String authType, SSLEngine engine)
      throws CertificateException {
    verify(chain);
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String authType)
      throws CertificateException {
    if (verify(chain).role() != Identity.Role.NODE) {
      throw new CertificateException("the server's certificate is not a node's; check the address");
    }
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String authType, Socket socket)
      throws CertificateException {
    checkServerTrusted(chain, authType);
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String authType, SSLEngine engine)
      throws CertificateException {
    checkServerTrusted(chain, authType);
  }

  @Override
  public X509Certificate[] getAcceptedIssuers() {
    return new X509Certificate[] {authority};
  }
}
