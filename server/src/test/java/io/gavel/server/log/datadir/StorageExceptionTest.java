package io.gavel.server.log.datadir;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.CompletionException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class StorageExceptionTest {
  private static StorageException explain(Throwable cause) {
    return StorageException.of("n1", Path.of("data"), new CompletionException(cause));
  }

  @ParameterizedTest
  @CsvSource({
    "Too many open files, LimitNOFILE, false",
    "Too many open files in system, fs.file-max, true",
    "unable to create native thread: possibly out of memory, TasksMax, true",
    "Cannot allocate memory, out of memory, true",
    "No space left on device, inodes, true",
    "Disk quota exceeded, raise the quota, true",
    "File too large, LimitFSIZE, false",
    "Read-only file system, read-write, true",
    "Permission denied, who owns, false"
  })
  void aShortageHasItsOwnRemedy(String said, String remedy, boolean passing) {
    StorageException failure = explain(new FileNotFoundException("raft-meta (" + said + ")"));
    assertThat(failure.getMessage()).contains(said, remedy).doesNotContain("replace", "repair");
    assertThat(failure.passing()).isEqualTo(passing);
  }

  @Test
  void onlyAFailingDiskIsBlamed() {
    StorageException failure = explain(new IOException("Input/output error"));
    assertThat(failure.getMessage()).contains("repair the disk", "gavel node replace n1");
    assertThat(failure.passing()).isFalse();
  }
}
