package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.client.Feed;
import io.gavel.client.Notice;
import io.gavel.internal.Progress;
import io.gavel.site.Identity.Role;
import io.grpc.Status;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;

class NoticeTest extends ApiTestCase {
  private static final Optional<String> N2 = Optional.of("n2");

  @Test
  void aStandbyIsToldWhoFailedWhatItOwnsAndWhatIsNotConfigured() throws Exception {
    try (Feed<Notice> notices = register("n3", "db", "local", "typo")) {
      log.fence("n2");
      log.grant("db", "n3");
      assertThat(take(notices, 5))
          .containsExactly(
              new Notice.NotConfigured("typo", Optional.empty()),
              new Notice.NodeFenced("n2"),
              new Notice.NotConfigured("typo", N2),
              new Notice.NotConfigured("local", N2),
              granted(N2));
    }
  }

  @Test
  void anApplicationThatStartsAfterTheFailoverIsToldOfIt() throws Exception {
    log.fence("n2");
    log.grant("db", "n3");
    try (Feed<Notice> notices = register("n3", "db")) {
      assertThat(notices.next()).isEqualTo(granted(N2));
    }
  }

  @Test
  void theOwnerIsToldWhenItsResourceIsHaltedRestartedAndLost() throws Exception {
    Notice.Granted grant = granted(Optional.empty());
    Notice.Ended end = new Notice.Ended("db", grant.token());
    try (Feed<Notice> notices = register("n2", "db")) {
      log.report("db", Progress.PROGRESS_HALTED);
      log.report("db", Progress.PROGRESS_RUNNING);
      log.fence("n2");
      log.grant("db", "n3");
      log.fence("n3");
      assertThat(take(notices, 6))
          .containsExactly(
              grant, end, grant, end, new Notice.NodeFenced("n2"), new Notice.NodeFenced("n3"));
    }
  }

  @Test
  void aResourceThatLeavesTheConfigurationIsNoLongerConfigured() throws Exception {
    log.report("db", Progress.PROGRESS_RELEASED);
    try (Feed<Notice> notices = register("n1", "local")) {
      log.command(record -> record.getChangeConfigBuilder().setBaseRevision(1).addRemove("local"));
      log.report("local", Progress.PROGRESS_RELEASED);
      assertThat(notices.poll(PATIENCE))
          .contains(new Notice.NotConfigured("local", Optional.empty()));
    }
  }

  @Test
  void anUnknownNodeCannotRegister() {
    assertRefused(Status.Code.NOT_FOUND, "no node named n9", () -> register("n9", "db"));
  }

  private Feed<Notice> register(String node, String... resources) throws Exception {
    return cluster.client(cluster.context(Role.READ_ONLY)).register(node, Set.of(resources));
  }

  private Notice.Granted granted(Optional<String> failed) {
    return new Notice.Granted("db", log.token("db"), List.of("/dev/sdb"), failed);
  }
}
