package io.gavel.cli.site;

import io.gavel.site.Identity;
import io.gavel.site.Identity.Role;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import java.security.SecureRandom;
import java.security.cert.X509Certificate;
import java.security.spec.ECGenParameterSpec;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Date;
import java.util.List;
import java.util.UUID;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x500.X500NameBuilder;
import org.bouncycastle.asn1.x500.style.BCStyle;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.asn1.x509.KeyUsage;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509ExtensionUtils;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.bouncycastle.util.IPAddress;

/** A cluster's certificate authority. All keys are EC P-256. */
public record CertificateAuthority(X509Certificate certificate, PrivateKey key) {
  /** Long, because an expired certificate is an outage and a lost one can be revoked. */
  public static final Duration VALIDITY = Duration.ofDays(3650);

  private static final Duration OWN_VALIDITY = VALIDITY.multipliedBy(5);
  private static final Duration CLOCK_SKEW = Duration.ofDays(1);
  private static final SecureRandom RANDOM = new SecureRandom();

  /** A certificate with its key. */
  public record Issued(X509Certificate certificate, PrivateKey key) {}

  /**
   * Whom a certificate is for.
   *
   * @param replicaId a node's; otherwise empty
   * @param hosts a node's names and addresses, for clients that check them
   */
  public record Holder(Role role, String name, String replicaId, List<String> hosts) {
    public static Holder client(Role role, String name) {
      return new Holder(role, name, "", List.of());
    }
  }

  static CertificateAuthority create(String cluster, UUID clusterId) {
    X500Name name =
        new X500NameBuilder()
            .addRDN(BCStyle.O, cluster)
            .addRDN(BCStyle.CN, "Gavel CA " + clusterId)
            .build();
    try {
      KeyPair keys = newKeys();
      X509v3CertificateBuilder builder =
          builder(name, name, keys, OWN_VALIDITY)
              .addExtension(Extension.basicConstraints, true, new BasicConstraints(0))
              .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.keyCertSign));
      return new CertificateAuthority(sign(builder, keys.getPrivate()), keys.getPrivate());
    } catch (GeneralSecurityException | IOException | OperatorCreationException e) {
      throw new IllegalStateException("this Java runtime cannot sign with EC P-256", e);
    }
  }

  /** The authority in the context that {@code gavel init} wrote. */
  public static CertificateAuthority open(Path context) throws SiteException {
    Path key = context.resolve(SiteFiles.CA_KEY);
    if (Files.notExists(key)) {
      throw new SiteException(
          "%s has no %s, so it cannot sign certificates; use the admin folder that gavel init wrote"
              .formatted(context, SiteFiles.CA_KEY));
    }
    return new CertificateAuthority(
        SiteFiles.certificate(context.resolve(SiteFiles.CA_CERTIFICATE)), SiteFiles.key(key));
  }

  /** Whom a certificate of this authority, expired or not, was issued to. */
  public Holder holderOf(Path file) throws SiteException {
    X509Certificate issued = SiteFiles.certificate(file);
    Identity identity = SiteFiles.identity(file);
    try {
      issued.verify(certificate.getPublicKey());
      Collection<List<?>> names = issued.getSubjectAlternativeNames();
      List<String> hosts =
          names == null ? List.of() : names.stream().map(name -> name.get(1).toString()).toList();
      return new Holder(identity.role(), identity.name(), identity.replicaId(), hosts);
    } catch (GeneralSecurityException e) {
      throw new SiteException(file + " belongs to another cluster; use that cluster's context", e);
    }
  }

  /** Signs a new key. */
  public Issued issue(Holder holder, Duration validity) {
    X500NameBuilder subject = new X500NameBuilder().addRDN(BCStyle.OU, holder.role.word());
    List<KeyPurposeId> purposes = new ArrayList<>(List.of(KeyPurposeId.id_kp_clientAuth));
    if (holder.role == Role.NODE) {
      subject.addRDN(BCStyle.UID, holder.replicaId);
      purposes.add(KeyPurposeId.id_kp_serverAuth);
    }
    subject.addRDN(BCStyle.CN, holder.name);
    X500Name issuer = X500Name.getInstance(certificate.getSubjectX500Principal().getEncoded());
    try {
      KeyPair keys = newKeys();
      X509v3CertificateBuilder builder =
          builder(issuer, subject.build(), keys, validity)
              .addExtension(Extension.basicConstraints, true, new BasicConstraints(false))
              .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.digitalSignature))
              .addExtension(
                  Extension.extendedKeyUsage,
                  false,
                  new ExtendedKeyUsage(purposes.toArray(KeyPurposeId[]::new)))
              .addExtension(
                  Extension.authorityKeyIdentifier,
                  false,
                  new JcaX509ExtensionUtils()
                      .createAuthorityKeyIdentifier(certificate.getPublicKey()));
      if (!holder.hosts.isEmpty()) {
        GeneralName[] names =
            holder.hosts.stream().map(CertificateAuthority::host).toArray(GeneralName[]::new);
        builder.addExtension(Extension.subjectAlternativeName, false, new GeneralNames(names));
      }
      return new Issued(sign(builder, key), keys.getPrivate());
    } catch (GeneralSecurityException | IOException | OperatorCreationException e) {
      throw new IllegalStateException("cannot sign with the key in " + SiteFiles.CA_KEY, e);
    }
  }

  private static GeneralName host(String host) {
    String unscoped = host.replaceFirst("%.*", "");
    return new GeneralName(
        IPAddress.isValid(unscoped) ? GeneralName.iPAddress : GeneralName.dNSName, unscoped);
  }

  private static KeyPair newKeys() throws GeneralSecurityException {
    KeyPairGenerator generator = KeyPairGenerator.getInstance("EC");
    generator.initialize(new ECGenParameterSpec("secp256r1"), RANDOM);
    return generator.generateKeyPair();
  }

  private static X509v3CertificateBuilder builder(
      X500Name issuer, X500Name subject, KeyPair keys, Duration validity)
      throws GeneralSecurityException, IOException {
    Instant now = Instant.now();
    return new JcaX509v3CertificateBuilder(
            issuer,
            new BigInteger(95, RANDOM).setBit(94),
            Date.from(now.minus(CLOCK_SKEW)),
            Date.from(now.plus(validity)),
            subject,
            keys.getPublic())
        .addExtension(
            Extension.subjectKeyIdentifier,
            false,
            new JcaX509ExtensionUtils().createSubjectKeyIdentifier(keys.getPublic()));
  }

  private static X509Certificate sign(X509v3CertificateBuilder builder, PrivateKey key)
      throws GeneralSecurityException, OperatorCreationException {
    return new JcaX509CertificateConverter()
        .getCertificate(builder.build(new JcaContentSignerBuilder("SHA256withECDSA").build(key)));
  }
}
