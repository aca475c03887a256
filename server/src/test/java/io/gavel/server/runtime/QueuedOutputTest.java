package io.gavel.server.runtime;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.Semaphore;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
class QueuedOutputTest {
  private final Semaphore asked = new Semaphore(0);
  private final Semaphore reading = new Semaphore(0);
  private final ByteArrayOutputStream log =
      new ByteArrayOutputStream() {
        @Override
        public void write(byte[] bytes) {
          asked.release();
          reading.acquireUninterruptibly();
          writeBytes(bytes);
        }
      };
  private final QueuedOutput output = QueuedOutput.before(log, 16);

  @Test
  void aStalledReaderCostsTheOldestLinesAndIsToldHowMany() throws IOException {
    long before = QueuedOutput.droppedLines();
    output.write("first\n".getBytes(UTF_8));
    asked.acquireUninterruptibly();
    for (int line = 0; line < 10; line++) {
      output.write(("line " + line + "\n").getBytes(UTF_8));
    }
    assertThat(QueuedOutput.droppedLines() - before).isEqualTo(8);

    reading.release(100);
    output.drain(Duration.ofMinutes(1));
    assertThat(log.toString(UTF_8))
        .matches("first\n\\S+ WARN  8 lines were dropped here.*\nline 8\nline 9\n");
  }

  @Test
  void anExitGivesUpOnAReaderThatTakesNothing() throws IOException {
    output.write("last words\n".getBytes(UTF_8));
    output.drain(Duration.ofMillis(10));
    assertThat(log.size()).isZero();
    reading.release();
  }
}
