package io.gavel.cli.yaml;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.config.Timings;
import io.gavel.v1.ClusterConfig;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class RoundTripTest {
  private static final List<String> AWKWARD =
      List.of(
          "a",
          "no",
          "null",
          "~",
          "010",
          "1e3",
          "a: b",
          "a #b",
          "- x",
          "[x]",
          "{x}",
          "*x",
          "!x",
          "a,b",
          " lead",
          "trail ",
          "two\nlines\n",
          "tab\t",
          "'",
          "\"",
          "\\",
          "é“😀",
          "\033[31m",
          "x-y",
          "<<",
          "%",
          "@",
          "?",
          "a\r\nb",
          "::1",
          "name",
          "type",
          "manual",
          "---");

  @Property(seed = "1", tries = 150)
  void whatIsWrittenReadsBackTheSame(@ForAll long seed) throws Exception {
    ClusterConfig config = (ClusterConfig) fill(ClusterConfig.newBuilder(), new Random(seed));

    ConfigFile back = ConfigFile.parse("c.yaml", ConfigWriter.write(config, 7).getBytes(UTF_8));

    assertThat(back.unchecked()).isEqualTo(config);
    assertThat(back.revision()).hasValue(7);
  }

  @Property(seed = "2", tries = 400)
  void aDamagedFileIsReadOrRefusedWithItsLine(@ForAll long seed) {
    Random random = new Random(seed);
    byte[] bytes =
        ConfigWriter.write((ClusterConfig) fill(ClusterConfig.newBuilder(), random), 1)
            .getBytes(UTF_8);
    byte[] punctuation = "\n\t :-[]{},&*!|>'\"%@#\\?\0".getBytes(UTF_8);
    for (int i = random.nextInt(3); i >= 0; i--) {
      bytes[random.nextInt(bytes.length)] =
          random.nextInt(4) == 0
              ? (byte) random.nextInt()
              : punctuation[random.nextInt(punctuation.length)];
    }
    assertThat(SampleConfigs.refusal(bytes)).matches("(?s)accepted|c\\.yaml:\\d+: .+");
  }

  @Example
  void aDiffShowsChangedEntriesAndIgnoresTheirOrder() throws Exception {
    String a = "  a: {parts: [{process: [x]}]}\n";
    String b = "  b: {parts: [{process: [z]}], load: 2}\n";
    ClusterConfig old = SampleConfigs.read(SampleConfigs.NODES + "resources:\n" + a + b);

    assertThat(
            ConfigDiff.between(
                old, SampleConfigs.read(SampleConfigs.NODES + "resources:\n" + b + a)))
        .isEmpty();
    assertThat(
            ConfigDiff.between(
                old,
                SampleConfigs.read(
                    SampleConfigs.NODES
                        + "resources:\n"
                        + b.replace('2', '3')
                        + "policy: {dynamic-quorum: on}")))
        .containsExactly(
            "- resources.a",
            "-   parts:",
            "-     - process: [x]",
            "~ resources.b",
            "    parts:",
            "      - process: [z]",
            "-   load: 2",
            "+   load: 3",
            "~ policy",
            "+   dynamic-quorum: true");
  }

  /** Sets most fields of any message, so that a field added later is covered too. */
  private static Message fill(Message.Builder message, Random random) {
    List<FieldDescriptor> types = YamlSchema.types(message.getDescriptorForType());
    FieldDescriptor type = types.isEmpty() ? null : types.get(random.nextInt(types.size()));
    for (FieldDescriptor field : message.getDescriptorForType().getFields()) {
      boolean needed =
          field.equals(type)
              || field.getNumber() == 1
              || message.getDescriptorForType().getOptions().getMapEntry();
      if ((types.contains(field) && !field.equals(type)) || (!needed && random.nextInt(4) == 0)) {
        continue;
      }
      if (field.equals(YamlSchema.MANUAL_FENCE)) {
        message.setField(field, message.getRepeatedFieldCount(YamlSchema.FENCE) == 0);
      } else if (field.isRepeated()) {
        for (int i = YamlSchema.named(field) ? 0 : random.nextInt(2); i >= 0; i--) {
          message.addRepeatedField(field, value(message, field, random));
        }
      } else {
        message.setField(field, value(message, field, random));
      }
    }
    return message.build();
  }

  private static Object value(Message.Builder parent, FieldDescriptor field, Random random) {
    if (YamlSchema.duration(field)) {
      return Timings.toProto(
          Duration.ofMillis(random.nextInt(8) * (random.nextBoolean() ? 125L : 30_000L)));
    }
    return switch (field.getJavaType()) {
      case STRING -> AWKWARD.get(random.nextInt(AWKWARD.size()));
      case BOOLEAN -> random.nextBoolean();
      case INT -> random.nextInt(3) - (field.getType() == FieldDescriptor.Type.SINT32 ? 1 : 0);
      case ENUM ->
          field
              .getEnumType()
              .getValues()
              .get(random.nextInt(field.getEnumType().getValues().size()));
      default -> fill(parent.newBuilderForField(field), random);
    };
  }
}
