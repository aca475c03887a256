package io.gavel.cli.invocation;

import com.google.protobuf.Message;
import io.gavel.cli.text.JsonOutput;
import io.gavel.cli.text.StyledText.Tone;
import io.gavel.cli.text.Terminal;
import io.gavel.cli.text.TextOutput;
import io.gavel.client.GavelClient;
import io.gavel.site.AdminContext;
import io.gavel.site.SiteException;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetConfigRequest;
import io.gavel.v1.GetConfigResponse;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.logging.Level;
import java.util.logging.Logger;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/**
 * One run of {@code gavel}: the options that every subcommand takes, and the way to the cluster.
 */
@Command(
    name = "gavel",
    description = "Looks at and operates a Gavel cluster.",
    footer = "%nExit status: 0 done, 1 refused or failed, 2 wrong usage, 3 cluster not reachable")
public final class Invocation implements AutoCloseable {
  private static final Duration READ_TIMEOUT = Duration.ofSeconds(10);
  private static final Duration SLOW_TIMEOUT = Duration.ofMinutes(2);
  private static final Duration EXPIRY_NOTICE = Duration.ofDays(30);

  private enum Format {
    TEXT,
    JSON
  }

  @Option(
      names = "--context",
      paramLabel = "DIR",
      scope = ScopeType.INHERIT,
      description =
          "The folder that names the cluster and holds your certificate. Default: GAVEL_CONTEXT.")
  private @Nullable Path contextDir;

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FORMAT",
      scope = ScopeType.INHERIT,
      description = "text or json.")
  private Format format = Format.TEXT;

  @Option(
      names = "--timeout",
      paramLabel = "TIME",
      scope = ScopeType.INHERIT,
      description = "How long to wait for an answer, and for a change's effect, such as 30s.")
  private @Nullable Duration timeout;

  @Option(
      names = {"-y", "--yes"},
      scope = ScopeType.INHERIT,
      description = "Do not ask before a dangerous change.")
  private boolean yes;

  private final Terminal terminal;
  private @Nullable GavelClient client;

  /**
   * gRPC would print a stack trace beside our own words. Java forgets a logger that nobody holds.
   */
  private @Nullable Logger grpcLog;

  public Invocation(Terminal terminal) {
    this.terminal = terminal;
  }

  public Terminal terminal() {
    return terminal;
  }

  public TextOutput out() {
    return terminal.out();
  }

  public boolean json() {
    return format == Format.JSON;
  }

  /** Where words for a person go: beside the output, unless that is JSON. */
  public TextOutput progress() {
    return json() ? terminal.err() : terminal.out();
  }

  public void show(Message answer, Consumer<TextOutput> asText) {
    if (json()) {
      JsonOutput.print(out(), answer);
    } else {
      asText.accept(out());
    }
  }

  public void warn(String text) {
    out().flush();
    terminal.err().line(Tone.WARN.of("warning: "), text);
    terminal.err().flush();
  }

  public Duration timeoutOr(Duration otherwise) {
    return Objects.requireNonNullElse(timeout, otherwise);
  }

  public AdminContext context() {
    String fromEnvironment = terminal.environment().getOrDefault("GAVEL_CONTEXT", "");
    if (contextDir == null && fromEnvironment.isEmpty()) {
      throw CommandFailure.misuse(
          "no cluster is chosen; give --context DIR or set GAVEL_CONTEXT, where DIR is the admin"
              + " folder that gavel init wrote");
    }
    try {
      return AdminContext.open(contextDir != null ? contextDir : Path.of(fromEnvironment));
    } catch (SiteException e) {
      throw new CommandFailure(String.valueOf(e.getMessage()));
    }
  }

  /** A client for reads. */
  public GavelClient client() {
    return client(READ_TIMEOUT);
  }

  /** A client that waits this long for an answer unless {@code --timeout} was given. */
  public GavelClient client(Duration patience) {
    if (client == null) {
      AdminContext context = context();
      grpcLog = Logger.getLogger("io.grpc");
      grpcLog.setLevel(Level.OFF);
      client = GavelClient.open(context.dir());
      Instant expiry = context.credentials().identity().notAfter();
      if (expiry.isBefore(Instant.now().plus(EXPIRY_NOTICE))) {
        warn(
            "your certificate expires at %s; run gavel cert renew %s"
                .formatted(expiry.truncatedTo(ChronoUnit.SECONDS), context.dir()));
      }
    }
    return client.withTimeout(timeoutOr(patience));
  }

  /** A client for calls that take long. A cluster that is away is still reported quickly. */
  public GavelClient slowClient() {
    config();
    return client(SLOW_TIMEOUT);
  }

  public GetConfigResponse config() {
    return client().call(GavelGrpc.getGetConfigMethod(), GetConfigRequest.getDefaultInstance());
  }

  /** Whether {@link #confirm} needs an answer. It flushes, so that a question comes last. */
  public boolean asks() {
    out().flush();
    return !yes;
  }

  /** Says what is about to happen, and returns only if the operator agrees. */
  public void confirm(String consequence) {
    TextOutput err = terminal.err();
    out().flush();
    err.paragraph("", Tone.WARN.of(consequence));
    err.flush();
    if (yes) {
      return;
    }
    BufferedReader keyboard =
        terminal
            .keyboard()
            .orElseThrow(
                () ->
                    new CommandFailure(
                        "nothing was changed; to go ahead without a terminal, add --yes"));
    err.writer().print("Go ahead? [y/N] ");
    err.flush();
    try {
      if (!String.valueOf(keyboard.readLine()).strip().matches("(?i)y|yes")) {
        throw new CommandFailure("nothing was changed");
      }
    } catch (IOException e) {
      throw new CommandFailure("nothing was changed, as your answer could not be read; add --yes");
    }
  }

  @Override
  public void close() {
    if (client != null) {
      client.close();
    }
  }
}
