package io.gavel.server.host.resource.ocf;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.site.SiteException;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Reads the files of {@code param-files}. It keeps the last good value of each, in memory only, so
 * that a running part can be monitored and stopped while its file is broken. Thread-safe.
 */
final class OcfSecrets {
  private static final int MAX_BYTES = 64 << 10;

  private final Path nodeDir;
  private final Map<Path, String> lastGood = new ConcurrentHashMap<>();

  OcfSecrets(Path nodeDir) {
    this.nodeDir = nodeDir;
  }

  /** What is wrong with the part's files now, if anything. */
  Optional<String> fault(OcfPart part) {
    List<String> faults = new ArrayList<>();
    gather(part, faults);
    return faults.stream().findFirst();
  }

  /** The value of each parameter, now or when it was last good. Throws if one has none. */
  Map<String, String> values(OcfPart part) throws IOException {
    List<String> faults = new ArrayList<>();
    Map<String, String> values = gather(part, faults);
    if (values.size() < part.getParamFilesCount()) {
      throw new IOException(String.join(", and ", faults));
    }
    return values;
  }

  /** The same, without the parameters that have no value. */
  Map<String, String> available(OcfPart part) {
    return gather(part, new ArrayList<>());
  }

  /** Notes each file that is not in order, and remembers nothing. */
  void check(OcfPart part, PartChecklist checklist) {
    for (Map.Entry<String, String> entry : new TreeMap<>(part.getParamFilesMap()).entrySet()) {
      Path file = nodeDir.resolve(entry.getValue());
      try {
        read(file);
      } catch (IOException e) {
        checklist.lacks(file, describe(entry.getKey(), file, e));
      }
    }
  }

  private Map<String, String> gather(OcfPart part, List<String> faults) {
    Map<String, String> values = new HashMap<>();
    for (Map.Entry<String, String> entry : new TreeMap<>(part.getParamFilesMap()).entrySet()) {
      Path file = nodeDir.resolve(entry.getValue());
      try {
        lastGood.put(file, read(file));
      } catch (IOException e) {
        faults.add(describe(entry.getKey(), file, e));
      }
      String value = lastGood.get(file);
      if (value != null) {
        values.put(entry.getKey(), value);
      }
    }
    return values;
  }

  private static String describe(String parameter, Path file, IOException fault) {
    return "cannot read the parameter " + parameter + " from " + file + ": " + fault.getMessage();
  }

  private static String read(Path file) throws IOException {
    // Opening a pipe would block.
    if (!Files.isRegularFile(file)) {
      throw new IOException(Files.exists(file) ? "it is not a file" : "there is no such file");
    }
    byte[] bytes;
    try (InputStream in = Files.newInputStream(file)) {
      bytes = in.readNBytes(MAX_BYTES + 1);
    } catch (IOException e) {
      throw new IOException(SiteException.reason(e), e);
    }
    if (bytes.length > MAX_BYTES) {
      throw new IOException("it is larger than 64 KiB");
    }
    String secret = new String(bytes, UTF_8).replaceFirst("\\r?\\n\\z", "");
    if (secret.replace("\uFEFF", "").isBlank()) {
      throw new IOException("it is empty");
    }
    if (secret.contains("\0")) {
      throw new IOException("it holds a NUL byte");
    }
    return secret;
  }
}
