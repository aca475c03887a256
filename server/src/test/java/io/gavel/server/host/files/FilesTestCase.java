package io.gavel.server.host.files;

import static org.awaitility.Awaitility.await;

import io.gavel.server.host.files.FilesCluster.Node;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Callable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Gives each test a cluster whose daemons run and whose resource has no owner. */
abstract class FilesTestCase {
  @TempDir Path scratch;
  FilesCluster cluster;
  Node n1;
  Node n2;

  @BeforeEach
  void startCluster() throws IOException {
    cluster = new FilesCluster(scratch);
    n1 = cluster.n1;
    n2 = cluster.n2;
    n1.start();
    n2.start();
  }

  @AfterEach
  void stopCluster() {
    cluster.close();
  }

  static void eventually(Callable<Boolean> condition) {
    await().pollInterval(Duration.ofMillis(10)).atMost(Duration.ofSeconds(60)).until(condition);
  }

  /** Makes n1 the source of files that hold their own names, and waits until n2 has them. */
  void seed(String... paths) throws IOException {
    for (String path : paths) {
      n1.write(path, path);
    }
    cluster.grant(n1);
    for (String path : paths) {
      eventually(() -> n2.content(path).equals(path));
    }
  }

  /** Waits until whatever n1 had to send by now has reached n2. */
  void flush() throws IOException {
    String mark = Long.toString(System.nanoTime());
    // A scan that sees the first mark may have listed the directory before other changes.
    for (String each : List.of(mark + "a", mark + "b")) {
      n1.write("zz-flush", each);
      eventually(() -> n2.content("zz-flush").equals(each));
    }
  }
}
