package io.gavel.server.resource;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Defaults;
import io.gavel.config.Spelling;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.protocol.PartTask.Operation;
import io.gavel.server.resource.PartLogs.Output;
import io.gavel.server.resource.linux.Commands.Captured;
import io.gavel.server.resource.linux.Commands.Observer;
import io.gavel.server.resource.linux.Exit;
import io.gavel.server.resource.linux.Launch;
import io.gavel.server.resource.linux.Mark;
import io.gavel.site.SiteException;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;

/** Finds OCF agents and calls them as the standard says. Thread-safe. */
final class OcfAgents {
  private static final int MAX_SECRET = 64 << 10;

  /** An action's exit status, and the same in words with the agent's reason. */
  record Reply(int status, String text) {
    boolean succeeded() {
      return status == 0;
    }

    /** Degraded and promoted count. */
    boolean running() {
      return status == 0 || status == 8 || status == 190 || status == 191;
    }

    boolean stopped() {
      return status == 7;
    }

    boolean unimplemented() {
      return status == 3;
    }

    /** It blames its parameters or the installation; the last two are the shell's way to. */
    boolean refused() {
      return (status >= 2 && status <= 6) || status == 126 || status == 127;
    }
  }

  private final Workshop workshop;
  private final Path root;

  /** The last value read from each file, so that a stop does not fail for want of the file. */
  private final Map<Path, String> secrets = new ConcurrentHashMap<>();

  OcfAgents(Workshop workshop) {
    this.workshop = workshop;
    this.root = Path.of(workshop.environment().get("OCF_ROOT", "/usr/lib/ocf")).toAbsolutePath();
  }

  /** The agent's executable file. */
  Path locate(OcfPart part) throws IOException {
    String agent = part.getAgent();
    if (!agent.matches("[^./:][^/:]*:[^./:][^/:]*")) {
      throw new IOException("the agent " + agent + " is not written as PROVIDER:TYPE");
    }
    Path file = root.resolve("resource.d").resolve(agent.replace(':', '/'));
    if (!Files.isRegularFile(file)) {
      throw new IOException(
          "the agent "
              + agent
              + " is not installed: there is no "
              + file
              + Spelling.hint(agent, installed()));
    }
    if (!Files.isExecutable(file)) {
      throw new IOException("the agent " + file + " is not executable; try chmod +x");
    }
    return file;
  }

  private List<String> installed() {
    List<String> agents = new ArrayList<>();
    for (String provider : names(root.resolve("resource.d"))) {
      for (String type : names(root.resolve("resource.d").resolve(provider))) {
        agents.add(provider + ":" + type);
      }
    }
    return agents;
  }

  private static String[] names(Path directory) {
    return Objects.requireNonNullElse(directory.toFile().list(), new String[0]);
  }

  Reply call(PartTask task, String action, Duration timeout)
      throws IOException, InterruptedException {
    return call(task, action, timeout, Mark.random(), Observer.NONE);
  }

  /** An IOException means that the agent never ran. */
  Reply call(PartTask task, String action, Duration timeout, Mark mark, Observer observer)
      throws IOException, InterruptedException {
    Output output = workshop.logs().fromNow(task);
    Launch launch = launch(task, action, timeout, output);
    OcfPart part = task.part().getOcf();
    part.getParamsMap().forEach((name, value) -> give(launch, name, value));
    List<String> hidden = new ArrayList<>();
    for (Map.Entry<String, String> file : part.getParamFilesMap().entrySet()) {
      String secret = secret(file.getKey(), file.getValue(), action.equals("start"));
      hidden.add(secret);
      give(launch, file.getKey(), secret);
    }
    Exit exit = workshop.commands().run(launch, timeout, mark, observer);
    String reason = exit.succeeded() ? "" : output.reason(hidden);
    return new Reply(exit.status(), part.getAgent() + " " + action + " " + exit.text() + reason);
  }

  MetaData describe(PartTask task, Duration timeout) throws IOException, InterruptedException {
    Output output = workshop.logs().fromNow(task);
    String call = task.part().getOcf().getAgent() + " meta-data ";
    Captured captured =
        workshop.commands().capture(launch(task, "meta-data", timeout, output), timeout);
    if (!captured.exit().succeeded()) {
      throw new IOException(call + captured.exit().text() + output.reason(List.of()));
    }
    try {
      return MetaData.parse(captured.output());
    } catch (IOException e) {
      throw new IOException(call + "is not well-formed XML: " + e.getMessage(), e);
    }
  }

  private Launch launch(PartTask task, String action, Duration timeout, Output output)
      throws IOException {
    Path file = locate(task.part().getOcf());
    String[] agent = task.part().getOcf().getAgent().split(":", -1);
    Duration interval =
        task.operation() == Operation.MONITOR
            ? Defaults.monitorInterval(task.part())
            : Duration.ZERO;
    Map<String, String> variables = workshop.environment().of(task);
    variables.putIfAbsent("HA_RSCTMP", workshop.records().scratch().toString());
    variables.put("OCF_ROOT", root.toString());
    variables.put("OCF_RA_VERSION_MAJOR", "1");
    variables.put("OCF_RA_VERSION_MINOR", "1");
    variables.put("OCF_EXIT_REASON_PREFIX", PartLogs.EXIT_REASON);
    variables.put("OCF_RESOURCE_PROVIDER", agent[0]);
    variables.put("OCF_RESOURCE_TYPE", agent[1]);
    variables.put(
        "OCF_RESOURCE_INSTANCE",
        task.resource().getPartsCount() == 1
            ? task.resource().getName()
            : PartEnvironment.key(task));
    variables.put("OCF_RESKEY_CRM_meta_timeout", Long.toString(timeout.toMillis()));
    variables.put("OCF_RESKEY_CRM_meta_interval", Long.toString(interval.toMillis()));
    return new Launch(
        List.of(file.toString(), action),
        variables,
        workshop.environment().nodeDir(),
        output.file());
  }

  private static void give(Launch launch, String parameter, String value) {
    launch.environment().put("OCF_RESKEY_" + parameter, value);
  }

  /** Throws unless every secret can be read. */
  void checkSecrets(OcfPart part) throws IOException {
    for (Map.Entry<String, String> file : part.getParamFilesMap().entrySet()) {
      secret(file.getKey(), file.getValue(), true);
    }
  }

  /** Notes each secret that cannot be read, and remembers none. */
  void checkSecrets(OcfPart part, Checklist checklist) {
    part.getParamFilesMap()
        .forEach(
            (parameter, name) -> {
              Path file = workshop.environment().nodeDir().resolve(name);
              if (!Files.isRegularFile(file)
                  || !Files.isReadable(file)
                  || file.toFile().length() == 0) {
                checklist.lacks(file, "cannot read the parameter " + parameter + " from " + file);
              }
            });
  }

  private String secret(String parameter, String name, boolean needed) throws IOException {
    Path file = workshop.environment().nodeDir().resolve(name);
    String fault = "it is not a file";
    if (Files.isRegularFile(file)) {
      try (InputStream in = Files.newInputStream(file)) {
        byte[] bytes = in.readNBytes(MAX_SECRET + 1);
        if (bytes.length <= MAX_SECRET) {
          String secret = new String(bytes, UTF_8).replaceFirst("\\r?\\n\\z", "");
          secrets.put(file, secret);
          return secret;
        }
        fault = "it is larger than 64 KiB";
      } catch (IOException e) {
        fault = SiteException.reason(e);
      }
    }
    if (needed) {
      throw new IOException(
          "cannot read the parameter " + parameter + " from " + file + ": " + fault);
    }
    return secrets.getOrDefault(file, "");
  }
}
