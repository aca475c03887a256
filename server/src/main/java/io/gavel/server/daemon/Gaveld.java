package io.gavel.server.daemon;

import io.gavel.server.core.protocol.Input;
import io.gavel.server.log.recovery.RecoverCommand;
import io.gavel.server.log.workaround.RatisRelease;
import io.gavel.server.runtime.QueuedOutput;
import io.gavel.server.runtime.Threads;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.site.SystemFault;
import java.io.IOException;
import java.nio.file.Path;
import java.security.Security;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The daemon's command line. */
public final class Gaveld {
  private static final Logger LOG = LoggerFactory.getLogger(Gaveld.class);
  private static final int RESTART_STATUS = 75;
  private static final String USAGE =
      """
      Usage: gaveld --dir FOLDER
             gaveld recover --help

      Runs one node of a Gavel cluster from the folder that `gavel init` or `gavel node add` wrote.

      SIGTERM, SIGINT  stop the node's resources, hand over, and exit 0
      SIGUSR1          announce a restart and exit 75, leaving the resources running
      """;

  private Gaveld() {}

  public static void main(String[] args) {
    System.exit(run(List.of(args)));
  }

  static String version() {
    return Objects.requireNonNullElse(Gaveld.class.getPackage().getImplementationVersion(), "dev");
  }

  private static int run(List<String> args) {
    String first = args.isEmpty() ? "" : args.get(0);
    if (first.equals("recover")) {
      return ratisFits()
          ? RecoverCommand.run(args.subList(1, args.size()), System.out, System.err)
          : 1;
    }
    if (args.contains("--help") || args.contains("-h")) {
      System.out.print(USAGE);
      return 0;
    }
    if (first.equals("--version") || first.equals("-V")) {
      System.out.println("gaveld " + version());
      return 0;
    }
    if (first.equals("--dir") && args.size() == 2) {
      return serveWithQueuedLog(args.get(1));
    }
    if (first.startsWith("--dir=") && args.size() == 1) {
      return serveWithQueuedLog(first.substring("--dir=".length()));
    }
    System.err.print("gaveld: give the node's folder with --dir, and nothing else\n\n" + USAGE);
    return 2;
  }

  private static int serveWithQueuedLog(String dir) {
    Runnable drain = QueuedOutput.install();
    // Also after an Error, whose report is printed as the main thread dies.
    Runtime.getRuntime().addShutdownHook(Threads.daemon("log-drain", drain));
    return serve(dir);
  }

  private static boolean ratisFits() {
    try {
      RatisRelease.require();
      return true;
    } catch (IOException e) {
      System.err.println("gaveld: " + e.getMessage());
      return false;
    }
  }

  private static int serve(String dir) {
    // Java would remember for ten seconds that a name did not resolve.
    Security.setProperty("networkaddress.cache.negative.ttl", "1");
    InputQueue inputQueue = new InputQueue();
    StartupWait wait = new StartupWait();
    Consumer<Boolean> stop =
        restart -> {
          inputQueue.post(new Input.Stop(restart));
          wait.stop(restart);
        };
    // From the very start, so that a signal during start-up ends the daemon as cleanly as a later
    // one.
    List.of("TERM", "INT").forEach(name -> SignalHandlers.on(name, () -> stop.accept(false)));
    // People send it to ask for a reload, which must not cost them a failover.
    SignalHandlers.on(
        "HUP", () -> LOG.info("SIGHUP does nothing; `gavel apply` changes the configuration"));
    SignalHandlers.on("USR1", () -> stop.accept(true));
    if (!ratisFits()) {
      return 1;
    }
    try {
      return startAndRun(Path.of(dir), inputQueue, wait);
    } catch (StartupWait.Stopped stopped) {
      return stopped.restart ? RESTART_STATUS : 0;
    } catch (SiteException | IOException e) {
      System.err.println("gaveld: " + e.getMessage());
      wait.failed(String.valueOf(e.getMessage()));
      return 1;
    } catch (InterruptedException | RuntimeException | OutOfMemoryError e) {
      // Nothing is stopped on the word of code that has just failed. The cluster sees a crash.
      System.err.println(
          "gaveld: ending: " + SystemFault.advice(e, "an internal error; please report it"));
      e.printStackTrace(System.err);
      return 1;
    }
  }

  private static int startAndRun(Path dir, InputQueue inputQueue, StartupWait wait)
      throws SiteException, IOException, InterruptedException, StartupWait.Stopped {
    while (true) {
      try (Daemon daemon = new Daemon(NodeFolder.open(dir), inputQueue, wait)) {
        return daemon.run();
      } catch (SiteException | IOException e) {
        if (!StartupWait.mayPass(e)) {
          throw e;
        }
        wait.pause(String.valueOf(e.getMessage()));
      }
    }
  }
}
