package io.gavel.cli.command;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.cli.Main;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.Terminal;
import io.gavel.cli.text.TextOutput;
import io.gavel.cli.yaml.SampleConfigs;
import io.gavel.site.AdminContext;
import io.gavel.site.Identity;
import io.gavel.site.NodeFolder;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/** What needs no running cluster. The rest is tried on real daemons, in the deploy module. */
class OfflineCommandsTest {
  @TempDir Path dir;
  private final StringWriter out = new StringWriter();
  private final StringWriter err = new StringWriter();

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          stauts                                   | unknown command stauts; did you mean status?
          node                                     | Usage: gavel node COMMAND
          node ad                                  | did you mean add?
          status --wach                            | did you mean --watch?
          status now                               | one argument too many: now
          status --timeout 3                       | 3 has no unit
          status -o yaml                           | --output
          status                                   | give --context DIR or set GAVEL_CONTEXT
          events --limit 0                         | --limit goes from 1
          what-if                                  | --fail
          node add n4 --out x                      | give the node's --address
          node add n4 --out x --address h          | needs a fence
          node add n4 --out x --address h --file f | either --file
          cert issue bob --role node --out x       | admin or read-only
          cert issue b,OU=a --role admin --out x   | a name has at most
          """)
  void wrongUsageExitsWithTwoAndSaysWhatIsWrong(String line, String message) {
    assertThat(gavel((Object[]) line.split(" "))).isEqualTo(2);
    assertThat(err.toString()).contains(message).doesNotContain("Exception");
    assertThat(out.toString()).isEmpty();
  }

  @Test
  void checkPrintsAFileThatMeansTheSame() throws Exception {
    assertThat(gavel("check", write(SampleConfigs.NODES))).isZero();
    assertThat(SampleConfigs.read(out.toString()))
        .isEqualTo(SampleConfigs.read(SampleConfigs.NODES));
    assertThat(out.toString()).contains("failure-timeout 3s, heartbeat-interval 200ms");
  }

  @Test
  void aBadFileExitsWithOneAndInitWritesNothing() throws IOException {
    Path file = write(SampleConfigs.NODES + "polcy: {}");

    assertThat(gavel("init", file, "--out", dir.resolve("site"))).isEqualTo(1);
    assertThat(err.toString()).startsWith(file + ":6: unknown key polcy");
    assertThat(gavel("check", dir.resolve("absent.yaml"))).isEqualTo(1);
    assertThat(err.toString()).contains("no such file");
    assertThat(gavel("init", write(SampleConfigs.NODES), "--out", dir.resolve("site"), "--dry-run"))
        .isZero();
    assertThat(dir.resolve("site")).doesNotExist();
  }

  @Test
  void aClusterThatDoesNotAnswerExitsWithThreeWhereverTheOptionsStand() throws IOException {
    try (ServerSocket silent = new ServerSocket(0, 5, InetAddress.getLoopbackAddress())) {
      String node =
          "{name: a, address: '127.0.0.1:%s', fence: manual}".formatted(silent.getLocalPort());
      Path admin = init("{name: t, nodes: [" + node + "]}");

      assertThat(gavel("--context", admin, "--timeout", "50ms", "status")).isEqualTo(3);
      assertThat(gavel("node", "--timeout=50ms", "drain", "a", "--context", admin)).isEqualTo(3);
      assertThat(err.toString()).contains("127.0.0.1:" + silent.getLocalPort()).hasLineCount(1);
    }
  }

  @Test
  void certificatesAreIssuedRenewedAndListed() throws Exception {
    Path admin = init(SampleConfigs.NODES);
    Path bob = dir.resolve("bob");
    Path n1 = admin.resolveSibling("n1");
    Identity old = NodeFolder.open(n1).credentials().identity();

    assertThat(
            gavel("--context", admin, "cert", "issue", "bob", "--role", "read-only", "--out", bob))
        .isZero();
    assertThat(AdminContext.open(bob).credentials().identity().role())
        .isEqualTo(Identity.Role.READ_ONLY);
    assertThat(gavel("--context", bob, "cert", "renew", bob)).isEqualTo(1);
    assertThat(err.toString()).contains("cannot sign");

    assertThat(gavel("--context", admin, "cert", "renew", n1, "--valid", "30d")).isZero();
    assertThat(out.toString()).contains("gavel cert revoke " + old.serial());
    assertThat(NodeFolder.open(n1).credentials().identity().notAfter()).isBefore(old.notAfter());

    assertThat(gavel("--context", admin, "cert", "list")).isZero();
    assertThat(out.toString()).hasLineCount(7).contains("bob    read-only", old.serial());
    assertThat(gavel("--context", admin, "cert", "revoke", admin)).isEqualTo(1);
    assertThat(err.toString()).contains("the certificate that you are using");
  }

  @Test
  void thePagesNameEveryCommandAndOptionAndNoOther() throws IOException {
    CommandSpec root = CommandTree.parser(new Invocation(terminal())).getCommandSpec();
    List<CommandSpec> commands = ManualCommand.leaves(root);
    List<String> options =
        Stream.concat(Stream.of(root), commands.stream())
            .flatMap(command -> command.options().stream())
            .map(OptionSpec::longestName)
            .toList();
    String page = Files.readString(Path.of("../docs/cli.md"));

    assertThat(found(page, "(?m)^\\| `(gavel [^`]*)`"))
        .containsExactlyInAnyOrderElementsOf(
            commands.stream().map(ManualCommand::synopsis).toList());
    assertThat(found(page, "[` ](--[a-z-]+)")).hasSameElementsAs(options);
    assertThat(gavel("manual", "--man")).isZero();
    assertThat(out.toString().replace("\\-", "-"))
        .contains(options)
        .contains(".SS \\&gavel node add NODE");
    assertThat(gavel("completion")).isZero();
    assertThat(out.toString()).contains("_picocli_gavel_node_drain");
    assertThat(gavel("help", "fence", "confirm")).isZero();
    assertThat(out.toString()).startsWith("Usage: gavel fence confirm NODE");
  }

  private static List<String> found(String page, String pattern) {
    return Pattern.compile(pattern).matcher(page).results().map(match -> match.group(1)).toList();
  }

  private Path init(String yaml) throws IOException {
    assertThat(gavel("init", write(yaml), "--out", dir.resolve("site"))).isZero();
    return dir.resolve("site/admin");
  }

  private Path write(String yaml) throws IOException {
    return Files.writeString(dir.resolve("cluster.yaml"), yaml);
  }

  private Terminal terminal() {
    return new Terminal(
        new TextOutput(new PrintWriter(out), false),
        new TextOutput(new PrintWriter(err), false),
        Optional.empty(),
        false,
        Map.of());
  }

  private int gavel(Object... arguments) {
    out.getBuffer().setLength(0);
    err.getBuffer().setLength(0);
    return Main.run(terminal(), Stream.of(arguments).map(Object::toString).toArray(String[]::new));
  }
}
