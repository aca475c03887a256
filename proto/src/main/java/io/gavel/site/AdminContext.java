package io.gavel.site;

import io.gavel.config.Endpoint;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;

/** What an operator or an application needs to call a cluster: its nodes and a certificate. */
public record AdminContext(
    Path dir, UUID clusterId, List<Endpoint> endpoints, Credentials credentials) {

  public static AdminContext open(Path dir) throws SiteException {
    if (Files.notExists(dir.resolve(SiteFiles.CONTEXT)) || Files.isRegularFile(dir)) {
      throw new SiteException(
          "%s %s; give the admin folder that gavel init wrote, or one from gavel cert issue"
              .formatted(dir, whatItIs(dir)));
    }
    SiteFiles.Settings settings = SiteFiles.Settings.read(dir.resolve(SiteFiles.CONTEXT));
    return new AdminContext(
        dir,
        settings.get("cluster-id", UUID::fromString),
        settings.get("endpoints", AdminContext::endpoints),
        Credentials.open(dir));
  }

  /** Whether the certificate has run out, which nodes would report only as a failed handshake. */
  public boolean expired() {
    return credentials.identity().notAfter().isBefore(Instant.now());
  }

  private static List<Endpoint> endpoints(String list) {
    return Arrays.stream(list.split("[,\\s]+"))
        .map(text -> Endpoint.parse(text, Endpoint.DEFAULT_PORT).dialable())
        .toList();
  }

  private static String whatItIs(Path dir) {
    if (Files.exists(dir.resolve(SiteFiles.NODE))) {
      return "is a node's folder, not a context";
    }
    return Files.exists(dir) ? "is not a context" : "does not exist";
  }
}
