package io.gavel.cli.yaml;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import io.gavel.config.Limits;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class ConfigurationPageTest {
  private final Set<String> keys = new TreeSet<>(Set.of(YamlSchema.TYPE, YamlSchema.REVISION));
  private final Set<String> choices = new TreeSet<>();

  static List<Path> examples() throws IOException {
    try (Stream<Path> files = Files.list(Path.of("../deploy/examples"))) {
      return files.filter(file -> file.toString().endsWith(".yaml")).toList();
    }
  }

  @ParameterizedTest
  @MethodSource("examples")
  void everyShippedExampleIsValidAndSurvivesAnExport(Path example) throws Exception {
    ClusterConfig config = ConfigFile.read(example).valid();
    assertThat(SampleConfigs.read(ConfigWriter.write(config))).isEqualTo(config);
  }

  @Test
  void theExampleOnThePageIsValid() throws Exception {
    assertThat(SampleConfigs.read(found("(?s)```yaml\n(.*?)```").get(0)).getResourcesList())
        .isNotEmpty();
    String instances = found("(?s)```yaml\n(.*?)```").get(1);
    assertThat(SampleConfigs.refusal(SampleConfigs.NODES + instances)).isEqualTo("accepted");
  }

  @Test
  void theTablesHaveEveryKeyAndNoOther() throws IOException {
    collect(ClusterConfig.getDescriptor());
    List<String> documented =
        found("(?m)^\\| (`[^|]*`) \\|").stream()
            .flatMap(cell -> Stream.of(cell.replace("`", "").split(", ")))
            .toList();

    assertThat(new TreeSet<>(documented)).isEqualTo(keys);
    assertThat(found("`([a-z-]+)`")).containsAll(choices);
  }

  @Test
  void theLimitsAreThoseInTheCode() throws IOException {
    assertThat(page())
        .contains(
            "| Nodes | " + Limits.NODES + ", of which " + Limits.VOTING_NODES + " vote |",
            String.format(Locale.ROOT, "| Resources | %,d |", Limits.RESOURCES),
            String.format(Locale.ROOT, "| Instances of all resources | %,d |", Limits.INSTANCES),
            "| Parts of a resource | " + Limits.PARTS + " |",
            "rules | " + Limits.CHAIN + " resources |",
            "| File | "
                + (ConfigFile.MAX_BYTES >> 20)
                + " MiB, nested "
                + YamlDocument.MAX_DEPTH
                + " deep");
  }

  private void collect(Descriptor message) {
    YamlSchema.commonKeys(message).forEach(this::collect);
    for (FieldDescriptor type : YamlSchema.types(message)) {
      choices.add(YamlSchema.key(type));
      YamlSchema.typeKeys(type).forEach(this::collect);
    }
  }

  private void collect(String key, FieldDescriptor field) {
    keys.add(key);
    if (field.getType() == FieldDescriptor.Type.ENUM) {
      field.getEnumType().getValues().stream().skip(1).map(YamlSchema::word).forEach(choices::add);
    } else if (field.getType() == FieldDescriptor.Type.MESSAGE
        && !field.isMapField()
        && !YamlSchema.duration(field)
        && !YamlSchema.bareList(field.getMessageType())) {
      collect(field.getMessageType());
    }
  }

  private static List<String> found(String pattern) throws IOException {
    return Pattern.compile(pattern).matcher(page()).results().map(match -> match.group(1)).toList();
  }

  private static String page() throws IOException {
    return Files.readString(Path.of("../docs/configuration.md"));
  }
}
