package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.gavel.client.Feed;
import io.gavel.client.GavelException;
import io.gavel.internal.Member;
import io.grpc.Status;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Gives each test a cluster of its own. */
@Timeout(120)
abstract class ApiTestCase {
  static final Duration PATIENCE = Duration.ofSeconds(60);

  @TempDir Path dir;
  TestApiCluster cluster;
  TestLog log;

  @BeforeEach
  void start() throws Exception {
    cluster = new TestApiCluster(dir);
    log = cluster.log;
  }

  @AfterEach
  void stop() {
    cluster.close();
  }

  static void assertRefused(Status.Code code, String words, ThrowingCallable call) {
    Throwable failure = catchThrowable(call);
    assertThat(failure).as("the refusal").hasMessageContaining(words);
    assertThat(
            failure instanceof GavelException own
                ? own.code()
                : Status.fromThrowable(failure).getCode())
        .as(failure.getMessage())
        .isEqualTo(code);
  }

  static <T> List<T> take(Feed<T> feed, int count) throws InterruptedException {
    List<T> items = new ArrayList<>();
    while (items.size() < count) {
      items.add(feed.poll(PATIENCE).orElseThrow(() -> new AssertionError("only came: " + items)));
    }
    return items;
  }

  /** Has every node report that it knows format 2. */
  void upgrade() {
    for (Member member : List.copyOf(log.state().members().values())) {
      log.say(
          member.getName(),
          record ->
              record.setAdmitNode(
                  member.getAdmission().toBuilder()
                      .setFormat(2)
                      .setReplicaId(member.getReplicaId())));
    }
  }
}
