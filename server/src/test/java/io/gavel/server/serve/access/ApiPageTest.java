package io.gavel.server.serve.access;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Descriptors.MethodDescriptor;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelApi;
import io.gavel.v1.GavelGrpc;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;

/** Holds docs/api.md to the descriptors. */
class ApiPageTest {
  private static final Path PAGE = Path.of("../docs/api.md");

  @Test
  void listsEveryCallWithItsRoleRequestAndReply() throws IOException {
    List<String> rows =
        Pattern.compile("(?m)^\\| `\\w+` \\| (any|admin) \\|[^|]*\\|[^|]*\\|")
            .matcher(Files.readString(PAGE))
            .results()
            .map(row -> row.group())
            .toList();
    assertThat(rows)
        .containsExactlyElementsOf(
            GavelApi.getDescriptor().findServiceByName("Gavel").getMethods().stream()
                .map(ApiPageTest::row)
                .toList());
  }

  @Test
  void namesEveryKindOfEvent() throws IOException {
    assertThat(Files.readString(PAGE))
        .contains(
            EventKind.getDescriptor().getValues().stream()
                .filter(kind -> kind.getNumber() != 0)
                .map(kind -> "`" + kind.getName().replace("EVENT_KIND_", "") + "`")
                .toList());
  }

  private static String row(MethodDescriptor method) {
    String fields =
        method.getInputType().getFields().stream()
            .map(FieldDescriptor::getName)
            .map(name -> "`" + name + "`")
            .collect(Collectors.joining(", "));
    return "| `%s` | %s | %s%s | %s`%s` |"
        .formatted(
            method.getName(),
            AccessRules.needsAdmin(GavelGrpc.SERVICE_NAME + "/" + method.getName())
                ? "admin"
                : "any",
            method.isClientStreaming() ? "stream of " : "",
            fields.isEmpty() ? "none" : fields,
            method.isServerStreaming() ? "stream of " : "",
            method.getOutputType().getName());
  }
}
