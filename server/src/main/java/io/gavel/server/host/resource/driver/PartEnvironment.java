package io.gavel.server.host.resource.driver;

import io.gavel.config.Defaults;
import io.gavel.linux.ProgramSearch;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.tools.ToolFolder;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;

/** What the programs of every part are told. The rest of the daemon's environment stays with it. */
public final class PartEnvironment {
  private static final Pattern INHERITED =
      Pattern.compile(
          "PATH|HOME|USER|LOGNAME|LANG|LC_\\w+|TZ|TMPDIR|JAVA_HOME|XDG_RUNTIME_DIR"
              + "|DBUS_SESSION_BUS_ADDRESS|OCF_ROOT|HA_\\w+");
  private static final String SYSTEM_PATH =
      "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

  private final Path nodeDir;
  private final Map<String, String> common = new HashMap<>();

  public PartEnvironment(Path nodeDir, String cluster, String node, Map<String, String> daemon) {
    this.nodeDir = nodeDir;
    daemon.forEach(
        (name, value) -> {
          if (INHERITED.matcher(name).matches()) {
            common.put(name, value);
          }
        });
    String tools = ToolFolder.of(nodeDir).toString();
    common.put("PATH", tools + ":" + common.getOrDefault("PATH", SYSTEM_PATH));
    common.put("HA_SBIN_DIR", tools);
    common.put("GAVEL_NODE_DIR", nodeDir.toString());
    common.put("GAVEL_CLUSTER", cluster);
    common.put("GAVEL_NODE", node);
  }

  /** A name for the part that is unique on the node and safe as a file name. */
  public static String key(PartTask task) {
    String key = task.resource().getName() + "@" + Defaults.partName(task.resource(), task.index());
    return key.replace("/", "%2F");
  }

  public Path nodeDir() {
    return nodeDir;
  }

  public String get(String variable, String otherwise) {
    return common.getOrDefault(variable, otherwise);
  }

  /** A fresh map for the caller to add to. */
  public Map<String, String> of(PartTask task) {
    Map<String, String> variables = new HashMap<>(common);
    variables.put("GAVEL_RESOURCE", task.resource().getName());
    variables.put("GAVEL_INSTANCE", Defaults.instanceName(task.resource(), task.index()));
    variables.put("GAVEL_OPERATION", task.operation().name().toLowerCase(Locale.ROOT));
    variables.put("GAVEL_TOKEN", Long.toUnsignedString(task.token()));
    if (!task.briefing().followed().isEmpty()) {
      variables.put("GAVEL_OWNER", task.briefing().followed());
      variables.put("GAVEL_OWNER_TOKEN", Long.toUnsignedString(task.briefing().followedToken()));
    }
    return variables;
  }

  /** Finds one of the system's own tools. */
  public String tool(String name) throws IOException {
    return program(name, get("PATH", "") + ":" + SYSTEM_PATH, nodeDir);
  }

  /** Finds a program as a shell in that directory would. */
  public static String program(String name, String searchPath, Path directory) throws IOException {
    Optional<Path> found = ProgramSearch.find(name, searchPath, directory);
    if (found.isPresent()) {
      return found.get().toString();
    }
    if (name.contains("/")) {
      Path file = directory.resolve(name);
      throw new IOException(
          Files.isRegularFile(file)
              ? file + " is not executable; try chmod +x"
              : "there is no program " + file + " on this node");
    }
    throw new IOException(
        "there is no program " + name + " on this node's PATH; install it or give its full path");
  }
}
