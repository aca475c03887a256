package io.gavel.deploy;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Map;

/** One machine of a {@link LocalCluster}: a gaveld process and the switch that powers it. */
final class LocalNode {
  /** How the node's fence device behaves. */
  enum Switch {
    WORKS,
    UNREACHABLE,
    /** It takes the off command, and acts once it is set to work again. */
    SLOW
  }

  private final String name;
  private final Path folder;
  private final int port;
  private Process daemon;

  LocalNode(String name, Path folder, int port) {
    this.name = name;
    this.folder = folder;
    this.port = port;
  }

  String name() {
    return name;
  }

  Path folder() {
    return folder;
  }

  /** The API's port. Raft, the casting vote and HTTP have the next three. */
  int port() {
    return port;
  }

  long pid() {
    return daemon.pid();
  }

  boolean running() {
    return daemon != null && daemon.isAlive();
  }

  void start() {
    ProcessBuilder builder =
        new ProcessBuilder(FinishedCommand.GAVELD.toString(), "--dir", folder.toString())
            .redirectErrorStream(true)
            .redirectOutput(Redirect.appendTo(beside(".log").toFile()));
    builder.environment().put("GAVEL_NODE_DIR", folder.toString());
    try {
      daemon = builder.start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Sends a signal, such as "STOP", to the daemon alone. */
  void signal(String signal) {
    FinishedCommand.run("sh", "-c", "kill -s \"$0\" \"$1\"", signal, daemon.pid()).succeeded();
  }

  /** Signals the daemon and returns its exit status. What it started is left alone. */
  int end(String signal) {
    signal(signal);
    return awaitExit();
  }

  int awaitExit() {
    Waits.await("the daemon of " + name + " to end").until(() -> !daemon.isAlive());
    return daemon.exitValue();
  }

  /** Kills the daemon and everything that it started. */
  void powerOff() {
    if (daemon != null) {
      daemon.destroyForcibly();
      awaitExit();
      String order = "action=off\nfolder=" + folder + "\n";
      FinishedCommand.runWith(Map.of(), order, FinishedCommand.DEPLOY.resolve("demo.d/fence"))
          .succeeded();
    }
  }

  void setSwitch(Switch behaviour) {
    try {
      Files.deleteIfExists(beside(".asked"));
      Path next = Files.writeString(beside(".next"), behaviour + "\n");
      Files.move(next, beside(".switch"), StandardCopyOption.ATOMIC_MOVE);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Whether the switch has been sent an off command since it was last set. */
  boolean askedToPowerOff() {
    return Files.exists(beside(".asked"));
  }

  /** The output of every daemon that has run. */
  String log() throws IOException {
    return Files.readString(beside(".log"));
  }

  private Path beside(String suffix) {
    return folder.resolveSibling(name + suffix);
  }
}
