package io.gavel.server.log.workaround;

import java.io.IOException;
import java.io.InputStream;
import java.lang.invoke.MethodHandles;
import java.net.URL;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.Properties;

/**
 * The one release of Ratis that {@link RatisWorkarounds} is known to fit. With another, a node
 * might never vote, or vote when it must not.
 */
public final class RatisRelease {
  private static final String VERSION = "3.3.0";
  private static final List<String> LIBRARIES =
      List.of("ratis-server", "ratis-server-api", "ratis-common", "ratis-proto");

  private RatisRelease() {}

  /**
   * Checks the version and loads the workarounds.
   *
   * @throws IOException with the cause and the remedy
   */
  public static void require() throws IOException {
    for (String library : LIBRARIES) {
      requireVersion(library);
    }
    try {
      MethodHandles.lookup().ensureInitialized(RatisWorkarounds.class);
      MethodHandles.lookup().ensureInitialized(UnknownCandidates.class);
    } catch (LinkageError | IllegalAccessException e) {
      throw refusal(
          "its workarounds do not load: "
              + Objects.requireNonNullElse(e.getMessage(), String.valueOf(e.getCause())));
    }
  }

  /** Looks at every copy, because a stray one may come first on the class path. */
  private static void requireVersion(String library) throws IOException {
    String name = "META-INF/maven/org.apache.ratis/" + library + "/pom.properties";
    List<URL> copies = Collections.list(RatisRelease.class.getClassLoader().getResources(name));
    if (copies.isEmpty()) {
      throw refusal(library + " is missing or does not name its version");
    }
    for (URL copy : copies) {
      Properties properties = new Properties();
      try (InputStream in = copy.openStream()) {
        properties.load(in);
      }
      String found = properties.getProperty("version", "of an unknown version");
      if (!found.equals(VERSION)) {
        String place = copy.getPath().replaceFirst("^file:", "").replaceFirst("!?/META-INF/.*", "");
        throw refusal("%s in %s is %s".formatted(library, place, found));
      }
    }
  }

  private static IOException refusal(String cause) {
    return new IOException(
        "this Gavel is safe only with Apache Ratis %s, and %s; install Gavel again with the libraries that come with it"
            .formatted(VERSION, cause));
  }
}
