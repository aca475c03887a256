package io.gavel.server.host.tools;

import io.gavel.config.InstanceSettings;
import io.gavel.server.host.tools.ToolOptions.Given;
import io.gavel.v1.Attribute;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;

/** {@code crm_attribute}, and {@code crm_master}, which is the same for a part's score. */
record CrmAttribute(ToolLedger ledger, PacemakerView view) {
  private static final String[] SHARED = {
    "--node --node-uname -N -U =",
    "--lifetime -l =",
    "--update --attr-value -v =",
    "--query --get-value -G",
    "--delete --delete-attr -D",
    "--quiet -q -Q",
    "--verbose -V"
  };
  private static final ToolOptions ATTRIBUTE =
      with(
          "--name --attr-name -n =",
          "--type -t =",
          "--set-name -s =",
          "--default -d =",
          "--promotion -p ?",
          "--utilization -z");
  private static final ToolOptions MASTER = with("--resource -r =");

  private enum Scope {
    STATUS,
    NODES,
    CRM_CONFIG
  }

  ToolReply attribute(ToolCall call) throws InterruptedException {
    Given given = ATTRIBUTE.parse(call.arguments());
    if (given.has("--promotion")) {
      return run(
          call, given, scoreName(call, given.get("--promotion")), scope(given, Scope.STATUS));
    }
    String name = given.required("--name");
    if (given.has("--utilization")) {
      return run(call, given, "utilization:" + name, scope(given, Scope.NODES));
    }
    return run(
        call, given, name, scope(given, given.has("--node") ? Scope.NODES : Scope.CRM_CONFIG));
  }

  ToolReply master(ToolCall call) throws InterruptedException {
    Given given = MASTER.parse(call.arguments());
    return run(call, given, scoreName(call, given.get("--resource")), scope(given, Scope.NODES));
  }

  private ToolReply run(ToolCall call, Given given, String name, Scope scope)
      throws InterruptedException {
    String node = scope == Scope.CRM_CONFIG ? "" : view.node(given.get("--node"));
    Attribute.Builder attribute =
        Attribute.newBuilder().setName(name).setNode(node).setPermanent(scope != Scope.STATUS);
    return switch (given.last("--query", "--update", "--delete").orElse("--query")) {
      case "--update" ->
          ledger.write(call, attribute.setValue(given.required("--update")).build(), false);
      case "--delete" -> ledger.write(call, attribute.build(), true);
      default -> query(given, attribute.build(), scope);
    };
  }

  private ToolReply query(Given given, Attribute asked, Scope scope) {
    Optional<String> value =
        ledger
            .get(asked.getNode(), asked.getName(), asked.getPermanent())
            .filter(found -> !found.getHidden())
            .map(Attribute::getValue)
            .or(() -> given.get("--default"));
    boolean quiet = given.has("--quiet");
    if (value.isEmpty()) {
      return new ToolReply(
          ToolFailure.NOT_FOUND, "", quiet ? "" : asked.getName() + " is not set\n");
    }
    return ToolReply.line(
        quiet
            ? value.get()
            : "scope=%s  name=%s value=%s"
                .formatted(scope.name().toLowerCase(Locale.ROOT), asked.getName(), value.get()));
  }

  private static Scope scope(Given given, Scope otherwise) {
    Optional<String> option = given.last("--lifetime", "--type");
    if (option.isEmpty()) {
      return otherwise;
    }
    String word = given.required(option.get());
    return switch (word) {
      case "reboot", "status" -> Scope.STATUS;
      case "forever", "nodes" -> Scope.NODES;
      case "crm_config" -> Scope.CRM_CONFIG;
      default ->
          throw ToolFailure.usage(
              "%s is reboot, status, forever, nodes or crm_config, and not %s"
                  .formatted(option.get(), word));
    };
  }

  private static String scoreName(ToolCall call, Optional<String> named) {
    return InstanceSettings.SCORE_PREFIX
        + named
            .filter(name -> !name.isEmpty())
            .or(call::instance)
            .orElseThrow(
                () -> ToolFailure.usage("name the resource, or set OCF_RESOURCE_INSTANCE"));
  }

  private static ToolOptions with(String... own) {
    return new ToolOptions(Stream.concat(Stream.of(SHARED), Stream.of(own)).toArray(String[]::new));
  }
}
