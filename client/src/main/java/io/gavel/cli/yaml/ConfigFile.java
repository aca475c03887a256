package io.gavel.cli.yaml;

import io.gavel.cli.yaml.YamlValue.Entry;
import io.gavel.cli.yaml.YamlValue.Keys;
import io.gavel.config.ConfigRules;
import io.gavel.site.SiteException;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.OptionalLong;

/** A configuration read from a file, which remembers the line of everything in it. */
public final class ConfigFile {
  static final int MAX_BYTES = 16 << 20;

  private final LineIndex places;
  private final ClusterConfig.Builder config = ClusterConfig.newBuilder();
  private OptionalLong revision = OptionalLong.empty();

  private ConfigFile(String name) {
    places = new LineIndex(name);
  }

  /** Reads a file, or standard input for {@code -}, and checks its form but not its sense. */
  public static ConfigFile read(Path file) throws ConfigException {
    try (InputStream in = file.toString().equals("-") ? System.in : Files.newInputStream(file)) {
      return parse(file.toString(), in.readNBytes(MAX_BYTES + 1));
    } catch (IOException e) {
      throw new ConfigException(
          "%s: cannot be read: %s; give the cluster's YAML file"
              .formatted(file, SiteException.reason(e)));
    }
  }

  /** As {@link #read}; {@code name} is for messages. */
  public static ConfigFile parse(String name, byte[] bytes) throws ConfigException {
    if (bytes.length > MAX_BYTES) {
      throw new ConfigException(
          "%s: larger than the limit of %s MiB; give the cluster's YAML file"
              .formatted(name, MAX_BYTES >> 20));
    }
    ConfigFile file = new ConfigFile(name);
    try {
      file.bind(YamlDocument.parse(TextEncoding.decode(bytes)));
    } catch (YamlMistake mistake) {
      file.places.refuse("", mistake);
    }
    file.places.throwIfRefused();
    return file;
  }

  private void bind(YamlValue document) throws YamlMistake {
    if (!(document instanceof Keys keys)) {
      throw new YamlMistake(
          document.line(),
          (document.absent() ? "the file is empty" : "this is not a cluster's configuration")
              + "; it needs at least the keys name and nodes");
    }
    Entry given = keys.entries().remove(YamlSchema.REVISION);
    if (given != null) {
      revision = OptionalLong.of(YamlScalars.number(given.value(), 1, Long.MAX_VALUE));
    }
    // These hold anchors for the rest of the file.
    keys.entries().keySet().removeIf(key -> key.startsWith("x-"));
    new MessageBinder(places).fill(config, keys, "");
  }

  /** As written, valid or not. */
  public ClusterConfig unchecked() {
    return config.build();
  }

  /** The configuration, if it passes {@link ConfigRules}. */
  public ClusterConfig valid() throws ConfigException {
    ClusterConfig built = config.build();
    requireValid(built);
    return built;
  }

  /** Checks a configuration that takes a piece from this file, and points to that piece. */
  public void requireValid(ClusterConfig derived) throws ConfigException {
    ConfigRules.problems(derived).forEach(places::refuse);
    places.throwIfRefused();
  }

  /** The revision at which the file was exported. */
  public OptionalLong revision() {
    return revision;
  }
}
