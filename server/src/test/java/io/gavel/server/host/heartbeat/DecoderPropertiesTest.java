package io.gavel.server.host.heartbeat;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Limits;
import io.gavel.server.core.protocol.Heartbeat;
import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.constraints.IntRange;

class DecoderPropertiesTest {
  private static final UUID CLUSTER = new UUID(1, 2);
  private static final byte[] KEY = new byte[32];

  private final HeartbeatCodec codec = new HeartbeatCodec("n2", CLUSTER, KEY);

  @Provide
  Arbitrary<Heartbeat> heartbeats() {
    Arbitrary<Boolean> flag = Arbitraries.of(true, false);
    Arbitrary<Long> number = Arbitraries.longs();
    Arbitrary<String> name =
        Arbitraries.strings().alpha().numeric().ofMinLength(1).ofMaxLength(Limits.NAME_CHARS);
    return Combinators.combine(
            flag,
            name,
            number,
            number,
            number,
            flag,
            number,
            Arbitraries.longs().between(Heartbeat.UNSTATED, Integer.MAX_VALUE))
        .as(
            (answer, from, term, sequence, incarnation, quorate, givenUp, generation) ->
                new Heartbeat(
                    answer, from, "n2", term, sequence, incarnation, quorate, givenUp, generation));
  }

  /** Any bytes, with the version, the flag and the escape far more often than by chance. */
  @Provide
  Arbitrary<byte[]> noise() {
    return Arbitraries.oneOf(
            Arbitraries.bytes(), Arbitraries.of((byte) 1, (byte) 0x7e, (byte) 0x7d))
        .array(byte[].class)
        .ofMaxSize(600);
  }

  @Property(seed = "1", tries = 300)
  void aHeartbeatComesBackAsItWasSent(@ForAll("heartbeats") Heartbeat heartbeat) {
    assertThat(codec.decode("main", codec.encode("main", heartbeat))).contains(heartbeat);
  }

  @Property(seed = "2", tries = 100)
  void itIsWorthlessToAnotherNodePathClusterOrKey(@ForAll("heartbeats") Heartbeat heartbeat) {
    byte[] message = codec.encode("main", heartbeat);

    assertThat(codec.decode("second", message)).isEmpty();
    assertThat(new HeartbeatCodec("n3", CLUSTER, KEY).decode("main", message)).isEmpty();
    assertThat(new HeartbeatCodec("n2m", CLUSTER, KEY).decode("ain", message)).isEmpty();
    assertThat(new HeartbeatCodec("n2", new UUID(1, 3), KEY).decode("main", message)).isEmpty();
    assertThat(new HeartbeatCodec("n2", CLUSTER, new byte[] {1}).decode("main", message)).isEmpty();
  }

  @Property(seed = "3", tries = 30)
  void anyFlippedBitOrOtherLengthIsRefused(@ForAll("heartbeats") Heartbeat heartbeat) {
    byte[] message = codec.encode("main", heartbeat);

    for (int bit = 0; bit < message.length * 8; bit++) {
      byte[] damaged = message.clone();
      damaged[bit / 8] ^= (byte) (1 << (bit % 8));
      assertThat(codec.decode("main", damaged)).isEmpty();
    }
    for (int length = 0; length <= HeartbeatCodec.MAX_BYTES + 1; length++) {
      assertThat(codec.decode("main", Arrays.copyOf(message, length)).isPresent())
          .isEqualTo(length == message.length);
    }
  }

  @Property(seed = "4", tries = 1000)
  void randomBytesPassNeitherDecoder(@ForAll("noise") byte[] noise) {
    assertThat(codec.decode("main", noise)).isEmpty();
    assertThat(new SerialFrames().read(noise))
        .allMatch(each -> codec.decode("main", each).isEmpty());
  }

  @Property(seed = "5", tries = 300)
  void aFrameHoldsAnyMessageThatFits(@ForAll("noise") byte[] message) {
    List<byte[]> found = new SerialFrames().read(SerialFrames.wrap(message));

    if (message.length == 0 || message.length > HeartbeatCodec.MAX_BYTES) {
      assertThat(found).isEmpty();
    } else {
      assertThat(found).containsExactly(message);
    }
  }

  @Property(seed = "6", tries = 300)
  void noiseAndTornFramesCostNoWholeFrame(
      @ForAll("heartbeats") Heartbeat heartbeat,
      @ForAll("noise") byte[] noise,
      @ForAll @IntRange(min = 1, max = 40) int chunk) {
    byte[] frame = SerialFrames.wrap(codec.encode("line", heartbeat));
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    for (byte[] each : List.of(noise, frame, Arrays.copyOf(frame, frame.length / 2), frame)) {
      line.writeBytes(each);
    }
    byte[] bytes = line.toByteArray();

    SerialFrames frames = new SerialFrames();
    List<Heartbeat> heard = new ArrayList<>();
    for (int at = 0; at < bytes.length; at += chunk) {
      frames
          .read(Arrays.copyOfRange(bytes, at, Math.min(bytes.length, at + chunk)))
          .forEach(message -> codec.decode("line", message).ifPresent(heard::add));
    }

    assertThat(heard).containsExactly(heartbeat, heartbeat);
  }
}
