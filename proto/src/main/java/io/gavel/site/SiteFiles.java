package io.gavel.site;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.HexFormat;
import java.util.Properties;
import java.util.function.Function;

/** The files of a node's folder and of a context: their names, and how each is read. */
public final class SiteFiles {
  /** Of the whole folder. It is stored in {@link #NODE} or {@link #CONTEXT}. */
  public static final int FORMAT = 1;

  public static final String NODE = "node.properties";
  public static final String CONTEXT = "context.properties";

  /** A {@code FoundCluster} message. Only a founder's names any replica. */
  public static final String SEED = "seed.pb";

  public static final String CA_CERTIFICATE = "ca.crt";
  public static final String CA_KEY = "ca.key";
  public static final String CERTIFICATE = "tls.crt";
  public static final String KEY = "tls.key";
  public static final String HEARTBEAT_KEY = "heartbeat.key";
  public static final int HEARTBEAT_KEY_BYTES = 32;
  public static final String DATA = "data";

  /** In {@link #DATA}: the one-time permission to format. */
  public static final String NEW = "NEW";

  private static final int MAX_BYTES = 64 << 20;

  private SiteFiles() {}

  public static X509Certificate certificate(Path file) throws SiteException {
    try {
      return (X509Certificate)
          CertificateFactory.getInstance("X.509")
              .generateCertificate(new ByteArrayInputStream(read(file)));
    } catch (GeneralSecurityException e) {
      throw damaged(file, "it is not a certificate", e);
    }
  }

  /** Whom a certificate file names. It is not verified. */
  public static Identity identity(Path file) throws SiteException {
    return identity(file, certificate(file));
  }

  static Identity identity(Path file, X509Certificate certificate) throws SiteException {
    try {
      return Identity.of(certificate);
    } catch (IllegalArgumentException e) {
      throw damaged(file, "it names no Gavel role", e);
    }
  }

  public static PrivateKey key(Path file) throws SiteException {
    String base64 = new String(read(file), ISO_8859_1).replaceAll("-----[A-Z ]+-----", "");
    try {
      return KeyFactory.getInstance("EC")
          .generatePrivate(new PKCS8EncodedKeySpec(Base64.getMimeDecoder().decode(base64)));
    } catch (GeneralSecurityException | IllegalArgumentException e) {
      throw damaged(file, "it is not an EC private key in PKCS #8", e);
    }
  }

  public static byte[] heartbeatKey(Path dir) throws SiteException {
    Path file = dir.resolve(HEARTBEAT_KEY);
    String hex = new String(read(file), ISO_8859_1).strip();
    if (hex.length() != 2 * HEARTBEAT_KEY_BYTES || !hex.chars().allMatch(HexFormat::isHexDigit)) {
      throw damaged(file, "it is not " + 2 * HEARTBEAT_KEY_BYTES + " hexadecimal digits");
    }
    return HexFormat.of().parseHex(hex);
  }

  /** A properties file in a format that this release knows. */
  record Settings(Path file, Properties values) {
    static Settings read(Path file) throws SiteException {
      Settings settings = new Settings(file, new Properties());
      try {
        settings.values.load(new ByteArrayInputStream(SiteFiles.read(file)));
      } catch (IOException | IllegalArgumentException e) {
        throw damaged(file, "it is not a properties file", e);
      }
      int format = settings.get("format", Integer::parseInt);
      if (format > FORMAT) {
        throw new SiteException(
            "%s has format %s, and this release reads up to %s; upgrade Gavel on this machine"
                .formatted(file, format, FORMAT));
      }
      return settings;
    }

    <T> T get(String key, Function<String, T> parser) throws SiteException {
      String value = values.getProperty(key, "").strip();
      if (value.isEmpty()) {
        throw damaged(file, "it has no " + key);
      }
      try {
        return parser.apply(value);
      } catch (IllegalArgumentException e) {
        throw damaged(file, "its " + key + " is not valid", e);
      }
    }
  }

  static byte[] read(Path file) throws SiteException {
    try (InputStream in = Files.newInputStream(file)) {
      return in.readNBytes(MAX_BYTES);
    } catch (IOException e) {
      String remedy =
          e instanceof AccessDeniedException
              ? "run as the user who owns the folder"
              : SystemFault.advice(e, "copy the whole folder again");
      throw new SiteException(
          "cannot read " + file + ": " + SiteException.reason(e) + "; " + remedy, e);
    }
  }

  static SiteException damaged(Path file, String how) {
    return new SiteException(file + " is damaged: " + how + "; copy it again from its source");
  }

  static SiteException damaged(Path file, String how, Exception cause) {
    SiteException damaged = damaged(file, how);
    damaged.initCause(cause);
    return damaged;
  }
}
