package io.gavel.v1;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.DescriptorProtos.DescriptorProto;
import com.google.protobuf.DescriptorProtos.EnumDescriptorProto;
import com.google.protobuf.DescriptorProtos.FieldDescriptorProto;
import com.google.protobuf.DescriptorProtos.FileDescriptorProto;
import com.google.protobuf.DescriptorProtos.FileDescriptorSet;
import com.google.protobuf.DescriptorProtos.MethodDescriptorProto;
import com.google.protobuf.DescriptorProtos.ServiceDescriptorProto;
import com.google.protobuf.Descriptors.FileDescriptor;
import io.gavel.internal.PeerMessages;
import io.gavel.internal.RaftCall;
import io.gavel.internal.Snapshot;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

/**
 * The API, the peers' messages and the stored formats only grow. A release records what it added
 * with {@code -Dgavel.rewrite}.
 */
class CompatibilityTest {
  private static final Path RELEASED = Path.of("src/test/resources/released.binpb");

  @Test
  void nothingThatWasReleasedIsChangedOrGone() throws IOException {
    if (Boolean.getBoolean("gavel.rewrite")) {
      Files.write(RELEASED, present().toByteArray());
    }
    FileDescriptorSet released = FileDescriptorSet.parseFrom(Files.readAllBytes(RELEASED));
    assertThat(promises(released)).anyMatch(promise -> promise.contains("Gavel/GetStatus"));
    assertThat(broken(released, present())).isEmpty();
  }

  @Test
  void theCheckAllowsAdditionsAndNothingElse() {
    assertThat(
            brokenBy(
                api ->
                    api.getMessageTypeBuilder(0).addFieldBuilder().setName("more").setNumber(99)))
        .isEmpty();
    List<Consumer<FileDescriptorProto.Builder>> breaks =
        List.of(
            api -> api.removeMessageType(0),
            api -> api.getMessageTypeBuilder(0).removeField(0),
            api -> api.getMessageTypeBuilder(0).getFieldBuilder(0).setName("other"),
            api -> api.getMessageTypeBuilder(0).getFieldBuilder(0).setNumber(99),
            api ->
                api.getMessageTypeBuilder(0)
                    .getFieldBuilder(0)
                    .setType(FieldDescriptorProto.Type.TYPE_BYTES),
            api ->
                api.getMessageTypeBuilder(0)
                    .getFieldBuilder(0)
                    .setLabel(FieldDescriptorProto.Label.LABEL_REPEATED),
            api -> api.getServiceBuilder(0).getMethodBuilder(0).setServerStreaming(true),
            api -> api.getOptionsBuilder().setJavaPackage("other"));
    assertThat(breaks).allSatisfy(edit -> assertThat(brokenBy(edit)).isNotEmpty());
  }

  private static Set<String> brokenBy(Consumer<FileDescriptorProto.Builder> edit) {
    FileDescriptorSet.Builder next = present().toBuilder();
    next.getFileBuilderList().stream()
        .filter(file -> file.getName().equals("gavel/v1/gavel.proto"))
        .forEach(edit);
    return broken(present(), next.build());
  }

  private static Set<String> broken(FileDescriptorSet before, FileDescriptorSet after) {
    Set<String> broken = promises(before);
    broken.removeAll(promises(after));
    return broken;
  }

  private static FileDescriptorSet present() {
    Set<FileDescriptorProto> files = new LinkedHashSet<>();
    List.of(
            GavelApi.getDescriptor(),
            PeerMessages.getDescriptor(),
            Snapshot.getDescriptor().getFile(),
            RaftCall.getDescriptor().getFile())
        .forEach(file -> collect(file, files));
    return FileDescriptorSet.newBuilder().addAllFile(files).build();
  }

  private static void collect(FileDescriptor file, Set<FileDescriptorProto> files) {
    file.getDependencies().forEach(dependency -> collect(dependency, files));
    files.add(file.toProto());
  }

  /** One line for each thing that the wire, JSON or generated code depends on. */
  private static Set<String> promises(FileDescriptorSet set) {
    Set<String> lines = new TreeSet<>();
    for (FileDescriptorProto file : set.getFileList()) {
      String scope = file.getPackage();
      lines.add(file.getName() + " in " + file.getOptions().getJavaPackage());
      file.getMessageTypeList().forEach(message -> describe(scope, message, lines));
      file.getEnumTypeList().forEach(type -> describe(scope, type, lines));
      for (ServiceDescriptorProto service : file.getServiceList()) {
        for (MethodDescriptorProto method : service.getMethodList()) {
          lines.add(
              "%s.%s/%s takes %s (stream %b) and gives %s (stream %b)"
                  .formatted(
                      scope,
                      service.getName(),
                      method.getName(),
                      method.getInputType(),
                      method.getClientStreaming(),
                      method.getOutputType(),
                      method.getServerStreaming()));
        }
      }
    }
    return lines;
  }

  private static void describe(String scope, DescriptorProto message, Set<String> lines) {
    String name = scope + "." + message.getName();
    lines.add(name);
    for (FieldDescriptorProto field : message.getFieldList()) {
      String oneof =
          field.hasOneofIndex() ? message.getOneofDecl(field.getOneofIndex()).getName() : "";
      lines.add(
          "%s.%s = %d: %s %s %s %s"
              .formatted(
                  name,
                  field.getName(),
                  field.getNumber(),
                  field.getLabel(),
                  field.getType(),
                  field.getTypeName(),
                  oneof));
    }
    message.getNestedTypeList().forEach(nested -> describe(name, nested, lines));
    message.getEnumTypeList().forEach(type -> describe(name, type, lines));
  }

  private static void describe(String scope, EnumDescriptorProto type, Set<String> lines) {
    type.getValueList()
        .forEach(
            value ->
                lines.add(
                    "%s.%s.%s = %d"
                        .formatted(scope, type.getName(), value.getName(), value.getNumber())));
  }
}
