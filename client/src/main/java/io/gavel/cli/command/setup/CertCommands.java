package io.gavel.cli.command.setup;

import com.google.protobuf.ListValue;
import com.google.protobuf.Struct;
import com.google.protobuf.util.Structs;
import com.google.protobuf.util.Values;
import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.site.AtomicFiles;
import io.gavel.cli.site.CertificateAuthority;
import io.gavel.cli.site.CertificateAuthority.Holder;
import io.gavel.cli.site.IssuedCertificates;
import io.gavel.cli.site.SiteWriter;
import io.gavel.cli.text.Table;
import io.gavel.site.AdminContext;
import io.gavel.site.Identity;
import io.gavel.site.Identity.Role;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.RevokeCertificateRequest;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.ZoneOffset;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "cert", description = "Issue, renew, revoke or list certificates.")
public record CertCommands(Invocation run) {
  /** The options of the commands that sign, which need no cluster. */
  static final class Signing {
    @Option(
        names = "--valid",
        paramLabel = "TIME",
        description = "Such as 90d. Default: ten years.")
    Duration validity = CertificateAuthority.VALIDITY;

    @Option(names = "--dry-run", description = "Check everything and write nothing.")
    boolean dryRun;
  }

  @Command(name = "issue", description = "Write a context for another operator or an application.")
  void issue(
      @Parameters(paramLabel = "NAME", description = "Shown in events as who made a change.")
          String name,
      @Option(
              names = "--role",
              paramLabel = "ROLE",
              required = true,
              description = "admin or read-only.")
          String role,
      @Option(names = "--out", paramLabel = "DIR", required = true, description = "A new folder.")
          Path out,
      @Mixin Signing signing)
      throws SiteException {
    if (!name.matches("[A-Za-z0-9][A-Za-z0-9._@-]{0,62}")) {
      throw CommandFailure.misuse(
          "a name has at most 63 of A-Z a-z 0-9 . _ @ -, and begins with a letter or digit");
    } else if (!role.matches("admin|read-only")) {
      throw CommandFailure.misuse(
          "--role is admin or read-only; gavel node add issues a node's certificate");
    }
    AdminContext context = run.context();
    SiteWriter writer = SiteWriter.of(context);
    AtomicFiles.requireFree(out);
    if (signing.dryRun) {
      run.progress().line("Dry run: this would write a context for " + name + " to " + out + ".");
      return;
    }
    Holder holder = Holder.client(role.equals("admin") ? Role.ADMIN : Role.READ_ONLY, name);
    Identity issued = writer.writeContext(holder, signing.validity, context.endpoints(), out);
    run.show(
        json(issued, "valid"), page -> page.line("Wrote " + out + ": " + describe(issued) + "."));
  }

  @Command(
      name = "renew",
      description = "Put a new key and certificate in a node's folder or a context.")
  void renew(@Parameters(paramLabel = "DIR") Path dir, @Mixin Signing signing)
      throws SiteException {
    AdminContext context = run.context();
    Path file = dir.resolve(SiteFiles.CERTIFICATE);
    if (Files.notExists(file)) {
      throw new CommandFailure(
          dir + " has no " + SiteFiles.CERTIFICATE + "; give a node's folder or a context");
    }
    Holder holder = CertificateAuthority.open(context.dir()).holderOf(file);
    Identity old = SiteFiles.identity(file);
    if (signing.dryRun) {
      run.progress().line("Dry run: this would replace " + describe(old) + ".");
      return;
    }
    Identity issued = SiteWriter.of(context).renew(holder, signing.validity, dir);
    run.show(
        json(issued, "valid"), page -> page.line("Renewed " + dir + ": " + describe(issued) + "."));
    if (old.role() == Role.NODE) {
      run.progress()
          .paragraph(
              "",
              "If %s runs from a copy of this folder, copy %s and %s there. It needs no restart."
                  .formatted(old.name(), SiteFiles.KEY, SiteFiles.CERTIFICATE));
    }
    run.progress()
        .line("The old certificate works until you run: gavel cert revoke " + old.serial());
  }

  @Command(name = "revoke", description = "Make the cluster refuse a certificate from now on.")
  void revoke(
      @Parameters(
              paramLabel = "SERIAL",
              description = "From gavel cert list; or the folder that holds it.")
          String which,
      @Mixin ClusterChange.Flags flags)
      throws SiteException {
    AdminContext context = run.context();
    IssuedCertificates register = new IssuedCertificates(context.dir());
    String serial = serial(which);
    if (serial.equals(context.credentials().identity().serial())) {
      throw new CommandFailure(
          "this is the certificate that you are using; run gavel cert renew %s first, then revoke %s"
              .formatted(context.dir(), serial));
    }
    Optional<Identity> known =
        register.issued().stream().filter(i -> i.serial().equals(serial)).findFirst();
    var request = RevokeCertificateRequest.newBuilder().setSerial(serial);
    ClusterChange change =
        ClusterChange.of(run, flags, GavelGrpc.getRevokeCertificateMethod(), request);
    change.confirm(
        "This revokes "
            + known
                .map(CertCommands::describe)
                .orElse(serial + ", which this context has not issued")
            + ", for good."
            + (known.filter(i -> i.role() == Role.NODE).isPresent()
                ? " A node that still uses it is cut off from the cluster."
                : ""));
    change.commit();
    if (!flags.dryRun) {
      register.noteRevoked(serial);
    }
  }

  @Command(name = "list", description = "List the certificates that this context has issued.")
  void list() throws SiteException {
    IssuedCertificates register = new IssuedCertificates(run.context().dir());
    Table table = new Table("NAME", "ROLE", "SERIAL", "EXPIRES", "STATE");
    ListValue.Builder all = ListValue.newBuilder();
    for (Identity each : register.issued()) {
      String byDate = each.notAfter().isBefore(Instant.now()) ? "expired" : "valid";
      String state = register.revoked(each.serial()) ? "revoked" : byDate;
      table.row(each.name(), each.role().word(), each.serial(), expiry(each), state);
      all.addValues(Values.of(json(each, state)));
    }
    run.show(Structs.of("certificates", Values.of(all.build())), table::print);
  }

  private static String serial(String which) throws SiteException {
    if (Files.isDirectory(Path.of(which))) {
      return SiteFiles.identity(Path.of(which, SiteFiles.CERTIFICATE)).serial();
    }
    String digits = which.replace(":", "");
    if (!digits.matches("\\p{XDigit}{8,40}")) {
      throw CommandFailure.misuse(which + " is neither a folder nor a serial; see gavel cert list");
    }
    return new BigInteger(digits, 16).toString(16);
  }

  private static String describe(Identity identity) {
    return "the %s certificate of %s (serial %s, valid until %s)"
        .formatted(identity.role().word(), identity.name(), identity.serial(), expiry(identity));
  }

  private static LocalDate expiry(Identity identity) {
    return LocalDate.ofInstant(identity.notAfter(), ZoneOffset.UTC);
  }

  private static Struct json(Identity identity, String state) {
    return Struct.newBuilder()
        .putFields("name", Values.of(identity.name()))
        .putFields("role", Values.of(identity.role().word()))
        .putFields("serial", Values.of(identity.serial()))
        .putFields("notAfter", Values.of(identity.notAfter().toString()))
        .putFields("state", Values.of(state))
        .build();
  }
}
