package io.gavel.server.host.room;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.linux.FileSystemRoom;
import io.gavel.server.core.view.EnumWords;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class RoomWatchTest {
  private final List<String> alarms = new ArrayList<>();

  private void walk(long sizeMiB, long... freeMiB) {
    try (RoomWatch watch =
        new RoomWatch(
            "n1",
            Path.of("data"),
            alarm ->
                alarms.add(alarm.getCleared() ? "cleared" : EnumWords.of(alarm.getSeverity())))) {
      for (long free : freeMiB) {
        watch.judgeDisk(new FileSystemRoom(sizeMiB << 20, free << 20, 0, 0));
      }
    }
  }

  @Test
  void theAlarmRisesAndFallsButDoesNotFlapAtAMark() {
    walk(10_000, 5000, 990, 1010, 990, 190, 210, 190, 500, 1010, 1200);
    assertThat(alarms).containsExactly("warning", "critical", "warning", "cleared");
  }

  @Test
  void aLargeDiskWithRoomAndOneThatStatesNoSizeRaiseNothing() {
    walk(10_000_000, 3000);
    walk(0, 0);
    assertThat(alarms).isEmpty();
  }
}
