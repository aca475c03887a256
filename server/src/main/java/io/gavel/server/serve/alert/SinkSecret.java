package io.gavel.server.serve.alert;

import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.SecretFile;
import java.io.IOException;
import java.nio.file.Path;

/** A sink's secret, under the same rules as a fence device's password. */
final class SinkSecret {
  private SinkSecret() {}

  static String read(Path nodeDir, String file) throws IOException {
    try {
      return SecretFile.read(nodeDir.resolve(file));
    } catch (FenceException e) {
      throw new IOException(e.getMessage(), e);
    }
  }
}
