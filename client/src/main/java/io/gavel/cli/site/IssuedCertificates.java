package io.gavel.cli.site;

import io.gavel.site.Identity;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;

/** The certificates that a context has issued, and which of them it has revoked. */
public record IssuedCertificates(Path context) {
  /** Just the context's own, if it cannot sign. */
  public List<Identity> issued() throws SiteException {
    Path dir = context.resolve(SiteWriter.ISSUED);
    List<Path> files = List.of(context.resolve(SiteFiles.CERTIFICATE));
    if (Files.isDirectory(dir)) {
      try (Stream<Path> entries = Files.list(dir)) {
        files = entries.filter(file -> file.toString().endsWith(".crt")).toList();
      } catch (IOException e) {
        throw new SiteException("cannot read " + dir + ": " + SiteException.reason(e), e);
      }
    }
    List<Identity> issued = new ArrayList<>();
    for (Path file : files) {
      issued.add(SiteFiles.identity(file));
    }
    issued.sort(
        Comparator.comparing(Identity::role)
            .thenComparing(Identity::name)
            .thenComparing(Identity::notAfter));
    return issued;
  }

  public boolean revoked(String serial) {
    return Files.exists(mark(serial));
  }

  public void noteRevoked(String serial) throws SiteException {
    if (Files.isDirectory(context.resolve(SiteWriter.ISSUED))) {
      AtomicFiles.replace(mark(serial), new byte[0]);
    }
  }

  private Path mark(String serial) {
    return context.resolve(SiteWriter.ISSUED).resolve(serial + ".revoked");
  }
}
