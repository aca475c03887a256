package io.gavel.cli.yaml;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import io.gavel.v1.ClusterConfig;

/** Small configurations for tests. */
public final class SampleConfigs {
  /** Valid, and five lines long. More top-level keys can follow. */
  public static final String NODES =
      """
      name: test
      nodes:
        - {name: n1, address: "127.0.0.1:7000", fence: manual}
        - {name: n2, address: "127.0.0.1:7004", fence: manual, labels: {rack: a}}
        - {name: w, address: "127.0.0.1:7008", role: witness}
      """;

  private SampleConfigs() {}

  public static ClusterConfig read(String yaml) throws ConfigException {
    return ConfigFile.parse("c.yaml", yaml.getBytes(UTF_8)).valid();
  }

  static String refusal(String yaml) {
    return refusal(yaml.getBytes(UTF_8));
  }

  static String refusal(byte[] bytes) {
    ConfigException refused =
        catchThrowableOfType(
            ConfigException.class, () -> ConfigFile.parse("c.yaml", bytes).valid());
    return refused == null ? "accepted" : refused.getMessage();
  }
}
