package io.gavel.fencing.scsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.fencing.scsi.ScsiAnswer.Outcome;
import java.nio.ByteBuffer;
import java.util.HexFormat;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ScsiAnswerTest {
  @ParameterizedTest
  @CsvSource({
    "0x00, 0x00, 0, '', GOOD",
    "0x18, 0x00, 0, '', CONFLICT",
    "0x18, 0x11, 0, '', CONFLICT",
    "0x08, 0x00, 0, '', AGAIN",
    "0x00, 0x08, 0, '', AGAIN",
    "0x00, 0x01, 0, '', FAILED",
    "0x00, 0x03, 0, '', FAILED",
    "0x00, 0x00, 6, '', FAILED",
    "0x02, 0x00, 8, '', FAILED",
    "0x02, 0x00, 8, 70, FAILED",
    "0x02, 0x00, 8, 700006000000000a000000002903, AGAIN",
    "0x02, 0x00, 8, 72062a05, AGAIN",
    "0x02, 0x00, 8, 72052600, ILLEGAL",
    "0x02, 0x00, 8, 72055504, FAILED",
    "0x02, 0x00, 8, 72020401, AGAIN",
    "0x02, 0x00, 8, 7202040b, FAILED",
    "0x02, 0x00, 8, 72011700, GOOD",
    "0x02, 0x00, 8, 73011700, AGAIN"
  })
  void dataComesOnlyWithAGoodOutcome(int status, int host, int driver, String sense, Outcome want) {
    ScsiAnswer answer =
        ScsiAnswer.decode(status, host, driver, HexFormat.of().parseHex(sense), new byte[8]);

    assertThat(answer.outcome()).isEqualTo(want);
    assertThat(answer.data().limit()).isEqualTo(want == Outcome.GOOD ? 8 : 0);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "00000001000000",
        "00000001000000100000000000000001",
        "00000001000000040000000000000001",
        "00000001fffffff80000000000000001"
      })
  void anIncompleteListOfKeysIsNeverTakenForAShortOne(String keys) {
    ByteBuffer data = ByteBuffer.wrap(HexFormat.of().parseHex(keys));

    assertThatThrownBy(() -> Registrations.parse(data, ByteBuffer.allocate(8)))
        .hasMessageContaining("incomplete");
  }
}
