package io.gavel.client;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslHandshakeTimeoutException;
import java.net.UnknownHostException;
import javax.net.ssl.SSLHandshakeException;
import org.junit.jupiter.api.Test;

class CallOutcomeTest {
  private static CallOutcome of(Throwable cause) {
    return new CallOutcome(Status.UNAVAILABLE.withCause(cause), new Metadata());
  }

  @Test
  void saysThatANameDoesNotResolve() {
    assertThat(of(new UnknownHostException("n1")).reason()).isEqualTo("the name does not resolve");
  }

  @Test
  void aSilentHandshakeIsNotBlamedOnTheCertificate() {
    assertThat(of(new SSLHandshakeException("unknown authority")).tlsFailed()).isTrue();
    assertThat(of(new SslHandshakeTimeoutException("after 10000ms")).tlsFailed()).isFalse();
  }
}
