package io.gavel.server.serve.alert;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Defaults;
import io.gavel.config.Endpoint;
import io.gavel.v1.SnmpSink;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;
import org.snmp4j.CommunityTarget;
import org.snmp4j.MessageDispatcher;
import org.snmp4j.MessageDispatcherImpl;
import org.snmp4j.PDU;
import org.snmp4j.ScopedPDU;
import org.snmp4j.Target;
import org.snmp4j.UserTarget;
import org.snmp4j.mp.MPv2c;
import org.snmp4j.mp.MPv3;
import org.snmp4j.mp.SnmpConstants;
import org.snmp4j.security.AuthHMAC192SHA256;
import org.snmp4j.security.AuthHMAC384SHA512;
import org.snmp4j.security.AuthSHA;
import org.snmp4j.security.AuthenticationProtocol;
import org.snmp4j.security.PrivAES128;
import org.snmp4j.security.PrivAES256;
import org.snmp4j.security.PrivacyProtocol;
import org.snmp4j.security.SecurityLevel;
import org.snmp4j.security.SecurityProtocols;
import org.snmp4j.security.USM;
import org.snmp4j.security.UsmUser;
import org.snmp4j.smi.OctetString;
import org.snmp4j.smi.UdpAddress;
import org.snmp4j.transport.DefaultUdpTransportMapping;

/** Sends SNMP traps, version 2c or 3. Its socket exists only for the moment of sending. */
final class SnmpSender implements Sink {
  private static final int MIN_PASSWORD = 8;
  private static final int MAX_ENGINE_ID = 32;
  private static final Instant EPOCH = Instant.parse("2025-01-01T00:00:00Z");

  private final SnmpSink config;
  private final Path nodeDir;
  private final byte[] engineId;

  SnmpSender(SnmpSink config, String cluster, Path nodeDir) {
    this.config = config;
    this.nodeDir = nodeDir;
    // RFC 3411's layout, with no enterprise and the cluster's name as text.
    byte[] id =
        HexFormat.of()
            .parseHex(
                config.getEngineId().isEmpty()
                    ? "8000000004" + HexFormat.of().formatHex(cluster.getBytes(UTF_8))
                    : config.getEngineId());
    engineId = Arrays.copyOf(id, Math.min(id.length, MAX_ENGINE_ID));
  }

  @Override
  public void check() throws IOException {
    community();
    password(config.getAuthPasswordFile());
    password(config.getPrivacyPasswordFile());
  }

  @Override
  public void send(AlarmMessage message) throws IOException {
    Endpoint to =
        Endpoint.parse(
            config.getHost(), config.getPort() == 0 ? Defaults.SNMP_PORT : config.getPort());
    UdpAddress address = new UdpAddress(InetAddress.getByName(to.host()), to.port());
    MessageDispatcher dispatcher = new MessageDispatcherImpl();
    boolean secure = !config.getUser().isEmpty();
    Target<UdpAddress> target = secure ? version3(dispatcher) : version2(dispatcher);
    target.setAddress(address);
    PDU trap = secure ? new ScopedPDU() : new PDU();
    trap.setType(PDU.TRAP);
    trap.addAll(MibVariables.bindings(message));
    DefaultUdpTransportMapping transport = new DefaultUdpTransportMapping();
    try {
      dispatcher.sendPdu(transport, target, trap, false);
    } finally {
      transport.close();
    }
  }

  private Target<UdpAddress> version2(MessageDispatcher dispatcher) throws IOException {
    dispatcher.addMessageProcessingModel(new MPv2c());
    CommunityTarget<UdpAddress> target = new CommunityTarget<>();
    target.setVersion(SnmpConstants.version2c);
    target.setCommunity(community());
    return target;
  }

  private Target<UdpAddress> version3(MessageDispatcher dispatcher) throws IOException {
    AuthenticationProtocol auth =
        switch (config.getAuthProtocol()) {
          case "sha" -> new AuthSHA();
          case "sha512" -> new AuthHMAC384SHA512();
          default -> new AuthHMAC192SHA256();
        };
    PrivacyProtocol privacy =
        config.getPrivacyProtocol().equals("aes256") ? new PrivAES256() : new PrivAES128();
    SecurityProtocols protocols = new SecurityProtocols(SecurityProtocols.SecurityProtocolSet.none);
    protocols.addAuthenticationProtocol(auth);
    protocols.addPrivacyProtocol(privacy);
    OctetString user = MibVariables.octets(config.getUser());
    OctetString privacyPassword = password(config.getPrivacyPasswordFile());
    USM engine = engine(protocols);
    engine.addUser(
        new UsmUser(
            user,
            auth.getID(),
            password(config.getAuthPasswordFile()),
            privacyPassword == null ? null : privacy.getID(),
            privacyPassword));
    dispatcher.addMessageProcessingModel(new MPv3(engine));
    UserTarget<UdpAddress> target = new UserTarget<>();
    target.setSecurityName(user);
    target.setSecurityLevel(
        privacyPassword == null ? SecurityLevel.AUTH_NOPRIV : SecurityLevel.AUTH_PRIV);
    return target;
  }

  /**
   * All nodes send as one engine, and a receiver drops a trap whose engine time has gone back. So
   * that engine booted once, at a fixed date, and its time is the wall clock's.
   */
  private USM engine(SecurityProtocols protocols) {
    OctetString id = new OctetString(engineId);
    USM engine = new USM(protocols, id, 1);
    int seconds = (int) Math.max(0, Duration.between(EPOCH, Instant.now()).toSeconds());
    engine.setLocalEngine(id, 1, seconds);
    return engine;
  }

  private OctetString community() throws IOException {
    String file = config.getCommunityFile();
    return MibVariables.octets(file.isEmpty() ? "public" : SinkSecret.read(nodeDir, file));
  }

  private @Nullable OctetString password(String file) throws IOException {
    if (file.isEmpty()) {
      return null;
    }
    OctetString password = MibVariables.octets(SinkSecret.read(nodeDir, file));
    if (password.length() < MIN_PASSWORD) {
      throw new IOException(file + " is too short; SNMP needs " + MIN_PASSWORD + " characters");
    }
    return password;
  }
}
