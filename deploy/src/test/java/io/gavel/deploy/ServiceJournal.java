package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** What the demo's service has written: the judge of where it really ran. */
record ServiceJournal(Path file) {
  /** One process of the service. */
  record Writer(String node, long token, long pid) {
    boolean alive() {
      // An orphan stays a zombie until somebody reaps it, and a zombie has no command line.
      return ProcessHandle.of(pid).flatMap(process -> process.info().command()).isPresent();
    }
  }

  /** The writer of each unbroken run of lines, oldest first. */
  List<Writer> writers() {
    List<Writer> writers = new ArrayList<>();
    String text = text();
    for (String line : text.substring(0, text.lastIndexOf('\n') + 1).lines().toList()) {
      String[] words = line.split(" ", 3);
      Writer writer = new Writer(words[0], Long.parseLong(words[1]), Long.parseLong(words[2]));
      if (writers.isEmpty() || !writers.get(writers.size() - 1).equals(writer)) {
        writers.add(writer);
      }
    }
    return writers;
  }

  Writer latest() {
    List<Writer> writers = writers();
    return writers.get(writers.size() - 1);
  }

  /** Waits for one more write, and returns who made it. */
  Writer nextWriter() {
    int length = text().length();
    Waits.await("a write").until(() -> text().length() > length);
    return latest();
  }

  void assertOneOwnerAtATime() {
    List<Writer> writers = writers();
    assertThat(writers).as("no writer returns after its successor").doesNotHaveDuplicates();
    assertThat(writers.stream().map(Writer::token).toList()).as("tokens").isSorted();
  }

  private String text() {
    try {
      return Files.exists(file) ? Files.readString(file) : "";
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
