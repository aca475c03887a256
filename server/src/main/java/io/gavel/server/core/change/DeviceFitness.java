package io.gavel.server.core.change;

import static io.gavel.v1.Severity.SEVERITY_CRITICAL;
import static io.gavel.v1.Severity.SEVERITY_INFO;
import static io.gavel.v1.Severity.SEVERITY_WARNING;

import io.gavel.internal.CheckedDevice;
import io.gavel.v1.Severity;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * Judges what the nodes said of the fence agents in a change. Any node may come to fence, so one
 * node's objection to the settings is enough. An agent that only some nodes lack is a warning.
 */
public final class DeviceFitness {
  private DeviceFitness() {}

  public static void judge(
      ConfigProposal proposal, Map<String, NodeAnswer> answers, ConfigObjections objections) {
    proposal.devices().forEach(device -> judge(device, proposal.fencers(), answers, objections));
  }

  private static void judge(
      String device, List<String> nodes, Map<String, NodeAnswer> answers, ConfigObjections out) {
    Map<String, String> mistakes = new TreeMap<>();
    Map<String, String> missing = new TreeMap<>();
    Map<String, String> warnings = new TreeMap<>();
    Map<String, String> silent = new TreeMap<>();
    for (String node : nodes) {
      NodeAnswer answer = answers.getOrDefault(node, NodeAnswer.none("it was not asked"));
      CheckedDevice checked = answer.reply().getFenceDevicesMap().get(device);
      if (checked == null) {
        silent.put(node, answer.silence());
      } else {
        mistakes.put(node, String.join("; ", checked.getMistakesList()));
        missing.put(node, checked.getMissing());
        warnings.put(node, String.join("; ", checked.getWarningsList()));
      }
    }
    List.of(mistakes, missing, warnings).forEach(said -> said.values().removeIf(String::isEmpty));
    int answered = nodes.size() - silent.size();
    Map<String, String> fatal =
        mistakes.isEmpty() && missing.size() == answered ? missing : mistakes;
    if (!fatal.isEmpty()) {
      out.veto(
          device,
          "fence device " + device + " would not work",
          ConfigObjections.byText(fatal).entrySet().stream()
              .map(said -> ConfigObjections.names(said.getValue()) + ": " + said.getKey())
              .toList());
    }
    warn(out, SEVERITY_CRITICAL, "fence-agent-settings", device, mistakes, "correct the device");
    warn(out, SEVERITY_CRITICAL, "fence-device-unloadable", device, missing, "install the agent");
    warn(out, SEVERITY_WARNING, "short-timeout", device, warnings, "remove the timeout");
    if (answered == 0) {
      silent.replaceAll((node, why) -> "not checked, because " + why);
      warn(out, SEVERITY_INFO, "not-checked", device, silent, "run `gavel doctor`");
    }
  }

  private static void warn(
      ConfigObjections out,
      Severity severity,
      String check,
      String device,
      Map<String, String> said,
      String remedy) {
    ConfigObjections.byText(said)
        .forEach(
            (text, nodes) ->
                out.warn(
                    severity,
                    check,
                    device,
                    "fence device %s on %s: %s"
                        .formatted(device, ConfigObjections.names(nodes), text),
                    remedy));
  }
}
