package io.gavel.cli;

import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.Signature;
import java.security.spec.ECGenParameterSpec;
import javax.crypto.Cipher;
import javax.crypto.KeyAgreement;
import javax.net.ssl.SSLContext;

/**
 * Runs the steps of a TLS handshake once on another core, while the command line is parsed and gRPC
 * starts. In a new JVM they take a quarter of a command's time.
 */
final class TlsWarmUp extends Thread {
  TlsWarmUp() {
    super("warm-up");
    setDaemon(true);
  }

  @Override
  public void run() {
    try {
      Cipher.getInstance("AES/GCM/NoPadding");
      SSLContext.getDefault().createSSLEngine();
      agree();
      sign();
    } catch (GeneralSecurityException ignored) {
      // The real handshake reports what this Java lacks.
    }
  }

  private static void agree() throws GeneralSecurityException {
    KeyPair pair = KeyPairGenerator.getInstance("X25519").generateKeyPair();
    KeyAgreement agreement = KeyAgreement.getInstance("XDH");
    agreement.init(pair.getPrivate());
    agreement.doPhase(pair.getPublic(), true);
  }

  private static void sign() throws GeneralSecurityException {
    KeyPairGenerator generator = KeyPairGenerator.getInstance("EC");
    generator.initialize(new ECGenParameterSpec("secp256r1"));
    Signature signature = Signature.getInstance("SHA256withECDSA");
    signature.initSign(generator.generateKeyPair().getPrivate());
    signature.sign();
  }
}
