package io.gavel.example;

import io.gavel.client.Feed;
import io.gavel.client.GavelClient;
import io.gavel.client.GavelException;
import io.gavel.client.Notice;
import io.grpc.Status;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;

/** Stands by on one node, and prints what a real application would act on. */
public final class Standby {
  private Standby() {}

  /**
   * Runs until it is interrupted.
   *
   * @param args a context folder, this node's name, and the resources to serve
   * @throws InterruptedException if the thread is interrupted
   */
  public static void main(String[] args) throws InterruptedException {
    if (args.length < 3) {
      System.err.println("usage: Standby CONTEXT NODE RESOURCE...");
      System.exit(2);
    }
    Set<String> resources = Set.copyOf(List.of(args).subList(2, args.length));
    try (GavelClient client = GavelClient.open(Path.of(args[0]));
        Feed<Notice> notices = client.register(args[1], resources)) {
      System.out.println("standing by on " + args[1]);
      while (true) {
        System.out.println(next(notices));
      }
    } catch (GavelException e) {
      System.err.println(e.getMessage());
      System.exit(1);
    }
  }

  private static String next(Feed<Notice> notices) throws InterruptedException {
    try {
      return describe(notices.next());
    } catch (GavelException e) {
      if (e.code() == Status.Code.UNAVAILABLE) {
        return "still trying: " + e.getMessage();
      }
      throw e;
    }
  }

  private static String describe(Notice notice) {
    if (notice instanceof Notice.Granted granted) {
      return "%syou now own %s and the disks %s, with token %d"
          .formatted(
              granted.failedNode().map(node -> node + " failed: ").orElse(""),
              granted.resource(),
              granted.disks(),
              granted.token());
    } else if (notice instanceof Notice.Ended ended) {
      return "you no longer own " + ended.resource();
    } else if (notice instanceof Notice.InstanceStarted started) {
      return "an instance of " + started.resource() + " runs here";
    } else if (notice instanceof Notice.InstanceEnded ended) {
      return "the instance of " + ended.resource() + " here has ended";
    } else if (notice instanceof Notice.NotConfigured missing) {
      return "failover is not configured for " + missing.resource();
    } else if (notice instanceof Notice.NodeFenced fenced) {
      return fenced.node() + " is fenced";
    }
    return notice.toString();
  }
}
