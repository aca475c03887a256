package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.CheckConfigRequest;
import io.gavel.internal.CheckedDevice;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Semaphore;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
class LocalConfigChecksTest {
  @Test
  void aCheckThatHangsOrBreaksIsLeftOutAndHidesNoOther() {
    CheckConfigRequest.Builder request = CheckConfigRequest.newBuilder();
    for (String name : List.of("hangs", "breaks", "typo")) {
      request.addResources(name).getConfigBuilder().addResources(TestApiCluster.resource(name));
    }
    Semaphore stuck = new Semaphore(0);
    ResourceChecker checker =
        (resource, config) -> {
          switch (resource.getName()) {
            case "hangs" -> stuck.acquireUninterruptibly();
            case "breaks" -> throw new IllegalStateException("on purpose");
            default -> {}
          }
          return TestCheckers.unfit("no agent").check(resource, config);
        };
    try (LocalConfigChecks checks =
        new LocalConfigChecks(
            checker,
            (config, device) -> CheckedDevice.getDefaultInstance(),
            Duration.ofSeconds(1))) {
      assertThat(checks.answer(request.build()).join().getResourcesMap()).containsOnlyKeys("typo");
    } finally {
      stuck.release();
    }
  }
}
