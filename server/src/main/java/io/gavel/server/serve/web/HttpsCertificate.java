package io.gavel.server.serve.web;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.gavel.site.SiteException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;

/** The operator's own certificate chain and key for HTTPS, as the PEM files held them. */
record HttpsCertificate(String chain, String key) {
  private static final int MAX_BYTES = 1 << 20;
  private static final Pattern KEY = Pattern.compile("-----BEGIN PRIVATE KEY-----([^-]+)-----END");

  static HttpsCertificate read(Path certificateFile, Path keyFile) throws IOException {
    return new HttpsCertificate(text(certificateFile), text(keyFile));
  }

  private static String text(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return new String(in.readNBytes(MAX_BYTES), ISO_8859_1);
    } catch (IOException e) {
      throw new IOException("cannot read " + file + ": " + SiteException.reason(e), e);
    }
  }

  SSLContext context() throws IOException {
    Certificate[] certificates = certificates();
    Matcher pem = KEY.matcher(key);
    if (!pem.find()) {
      throw new IOException(
          "key-file is not an unencrypted PKCS #8 key; convert it with `openssl pkey`");
    }
    try {
      PrivateKey secret =
          KeyFactory.getInstance(certificates[0].getPublicKey().getAlgorithm())
              .generatePrivate(
                  new PKCS8EncodedKeySpec(Base64.getMimeDecoder().decode(pem.group(1))));
      requireMatch(certificates[0], secret);
      KeyStore store = KeyStore.getInstance("PKCS12");
      store.load(null, null);
      store.setKeyEntry("http", secret, new char[0], certificates);
      KeyManagerFactory keys = KeyManagerFactory.getInstance("PKIX");
      keys.init(store, new char[0]);
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(keys.getKeyManagers(), null, null);
      return context;
    } catch (GeneralSecurityException | IllegalArgumentException e) {
      throw new IOException("key-file is not the key of certificate-file's first certificate", e);
    }
  }

  private Certificate[] certificates() throws IOException {
    String problem = "certificate-file holds no certificate in PEM form";
    try {
      Certificate[] found =
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(chain.getBytes(ISO_8859_1)))
              .toArray(Certificate[]::new);
      if (found.length == 0) {
        throw new IOException(problem);
      }
      return found;
    } catch (GeneralSecurityException e) {
      throw new IOException(problem, e);
    }
  }

  private static void requireMatch(Certificate certificate, PrivateKey secret)
      throws GeneralSecurityException {
    Signature signature =
        Signature.getInstance(
            switch (secret.getAlgorithm()) {
              case "RSA" -> "SHA256withRSA";
              case "EC" -> "SHA256withECDSA";
              default -> secret.getAlgorithm();
            });
    signature.initSign(secret);
    byte[] signed = signature.sign();
    signature.initVerify(certificate.getPublicKey());
    if (!signature.verify(signed)) {
      throw new GeneralSecurityException("the signature does not verify");
    }
  }

  @Override
  public String toString() {
    return "a certificate and its key";
  }
}
