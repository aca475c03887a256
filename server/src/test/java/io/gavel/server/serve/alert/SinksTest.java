package io.gavel.server.serve.alert;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.Struct;
import com.google.protobuf.TextFormat;
import com.google.protobuf.util.JsonFormat;
import com.sun.net.httpserver.HttpServer;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.view.EnumWords;
import io.gavel.server.runtime.Loopback;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import io.gavel.v1.SinkConfig;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.snmp4j.asn1.BER;
import org.snmp4j.asn1.BERInputStream;

/** The lab's alerts suite checks traps against snmptrapd, and the system log's datagrams. */
class SinksTest {
  private static final String ODD = "é \"$(touch x)\" \\ <b>\nnext\0";
  private static final String ODD_LINE = "é \"$(touch x)\" \\ <b> next ";

  @TempDir Path dir;
  private final List<String> calls = new CopyOnWriteArrayList<>();
  private HttpServer server;

  @BeforeEach
  void serve() throws IOException {
    server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    server.createContext(
        "/",
        exchange -> {
          calls.add(String.valueOf(exchange.getRequestHeaders().getFirst("Authorization")));
          calls.add(new String(exchange.getRequestBody().readAllBytes(), UTF_8));
          exchange.getResponseHeaders().set("Location", "/200");
          exchange.sendResponseHeaders(
              Integer.parseInt(exchange.getRequestURI().getPath().substring(1)), -1);
          exchange.close();
        });
    server.start();
  }

  @AfterEach
  void stop() {
    server.stop(0);
  }

  private String url(int answer) {
    return "http://127.0.0.1:" + server.getAddress().getPort() + "/" + answer;
  }

  private Sink sink(String config) throws IOException {
    return Sink.of(TextFormat.parse(config, SinkConfig.class), "prod", dir);
  }

  private static AlarmMessage message(String text) {
    Alarm alarm = Alarms.of(AlarmKind.ALARM_KIND_NODE_LOST, Severity.SEVERITY_CRITICAL, "n2", text);
    return new AlarmMessage("prod", "n1", alarm, Instant.EPOCH, 7, false);
  }

  @Test
  void aWebhookGetsJsonAndItsToken() throws Exception {
    Files.writeString(dir.resolve("token"), "secret\n");

    sink("webhook { url: '%s' token_file: 'token' }".formatted(url(204))).send(message(ODD));

    Struct.Builder json = Struct.newBuilder();
    JsonFormat.parser().merge(calls.get(1), json);
    assertThat(calls.get(0)).isEqualTo("Bearer secret");
    assertThat(json.getFieldsOrThrow("text").getStringValue()).isEqualTo(ODD_LINE);
    assertThat(calls.get(1)).contains("\"kind\":\"node_lost\"", "\"revision\":7");
  }

  @Test
  void aWebhookFollowsNoRedirectAndNeverQuotesItsSecrets() throws Exception {
    Sink sink = sink("webhook { url_file: 'url' token_file: 'token' }");
    assertThatThrownBy(sink::check).hasMessageContaining("url does not exist");

    Files.writeString(dir.resolve("url"), "hidden path");
    assertThatThrownBy(sink::check).hasMessageNotContaining("hidden").hasNoCause();
    Files.writeString(dir.resolve("url"), url(307));
    Files.writeString(dir.resolve("token"), "hidden\u0007");
    assertThatThrownBy(sink::check).hasMessageNotContaining("hidden").hasNoCause();

    Files.writeString(dir.resolve("token"), "hidden");
    assertThatThrownBy(() -> sink.send(message("x"))).hasMessage("the server answered 307");
  }

  @Test
  void aCommandGetsTheAlarmAsTextInItsEnvironment() throws Exception {
    sink("command { command: ['sh', '-c', 'printf %s \"$GAVEL_ALARM_KIND:$GAVEL_ALARM_TEXT\" >out']"
            + " }")
        .send(message("$(touch x); `touch x`\0"));

    assertThat(dir.resolve("out")).hasContent("node_lost:$(touch x); `touch x` ");
    assertThat(dir.resolve("x")).doesNotExist();
  }

  @Test
  void aCommandThatIsMissingOrFailsSaysSo() {
    assertThatThrownBy(() -> sink("command { command: './page-me' }").check())
        .hasMessageContaining("./page-me is not an executable file");
    assertThatThrownBy(() -> sink("command { command: ['sh', '-c', 'exit 3'] }").send(message("x")))
        .hasMessage("it exited with 3");
  }

  @Test
  void aCommandThatHangsIsKilledWithItsChildren() {
    String marker = "3600." + ProcessHandle.current().pid();
    Sink sink =
        new CommandSender(List.of("sh", "-c", "sleep $0; :", marker), dir, Duration.ofSeconds(1));

    assertThatThrownBy(() -> sink.send(message("x"))).hasMessage("it did not end within 1 s");

    Loopback.eventually(
        () ->
            assertThat(ProcessHandle.allProcesses())
                .noneMatch(each -> each.info().commandLine().orElse("").endsWith(marker)));
  }

  @Test
  void theSystemLogGetsOneLineWithItsPriority() throws Exception {
    Sink sink = sink("syslog { socket: 'log' facility: 'local3' }");
    assertThatThrownBy(sink::check).hasMessageContaining("start a system logger");

    try (ServerSocketChannel logger = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
      logger.bind(UnixDomainSocketAddress.of(dir.resolve("log")));
      sink.send(message(ODD));
      try (SocketChannel connection = logger.accept()) {
        assertThat(new String(Channels.newInputStream(connection).readAllBytes(), UTF_8))
            .startsWith("<154>")
            .endsWith("]: prod: critical: " + ODD_LINE + "\n");
      }
    }
  }

  private byte[] trap(String settings) throws Exception {
    try (DatagramSocket receiver = Loopback.datagramSocket()) {
      sink("snmp { host: '127.0.0.1' port: %d %s }".formatted(receiver.getLocalPort(), settings))
          .send(message("n2 is lost"));
      return Loopback.receive(receiver);
    }
  }

  @Test
  void aTrapIsReadableUnlessItHasAPrivacyPassword() throws Exception {
    Files.writeString(dir.resolve("password"), "long enough");
    String user = "user: 'gavel' auth_password_file: 'password' ";

    assertThat(new String(trap(""), UTF_8)).contains("public", "n2 is lost");
    assertThat(new String(trap(user), UTF_8)).contains("gavel", "n2 is lost");
    assertThat(new String(trap(user + "privacy_password_file: 'password'"), UTF_8))
        .contains("gavel")
        .doesNotContain("n2 is lost", "long enough");
  }

  @Test
  void aShortSnmpPasswordIsRefused() throws IOException {
    Files.writeString(dir.resolve("password"), "short");

    assertThatThrownBy(() -> sink("snmp { user: 'u' auth_password_file: 'password' }").check())
        .hasMessageContaining("8 characters");
  }

  @Test
  void theEngineIsNamedAfterTheClusterAndItsTimeOutlastsTheDaemon() throws Exception {
    Files.writeString(dir.resolve("password"), "long enough");
    long before =
        Duration.between(Instant.parse("2025-01-01T00:00:00Z"), Instant.now()).toSeconds();
    BERInputStream in =
        new BERInputStream(ByteBuffer.wrap(trap("user: 'u' auth_password_file: 'password'")));

    // RFC 3412 and 3414: the version, a header, and the security parameters in an octet string.
    BER.MutableByte type = new BER.MutableByte();
    BER.decodeHeader(in, type);
    BER.decodeInteger(in, type);
    in.skipNBytes(BER.decodeHeader(in, type));
    BER.decodeHeader(in, type);
    BER.decodeHeader(in, type);

    assertThat(BER.decodeString(in, type)).asHexString().isEqualTo("800000000470726F64");
    assertThat(BER.decodeInteger(in, type)).as("boots").isEqualTo(1);
    assertThat((long) BER.decodeInteger(in, type)).as("time").isGreaterThanOrEqualTo(before);
  }

  @Test
  void theMibAndTheManualKnowEveryKindOfAlarm() throws IOException {
    String mib = Files.readString(Path.of("../deploy/monitoring/GAVEL-MIB.txt"));
    String manual = Files.readString(Path.of("../docs/monitoring.md"));

    for (int number = 1; AlarmKind.forNumber(number) != null; number++) {
      String kind = EnumWords.of(AlarmKind.forNumber(number));
      assertThat(mib).containsIgnoringCase(" " + kind.replace("_", "") + "(" + number + ")");
      assertThat(manual).contains("| `" + kind + "` |");
    }
  }
}
