package io.gavel.server.host.files;

import io.gavel.internal.DeleteFile;
import io.gavel.internal.LogRecord;
import io.gavel.internal.PutFile;
import io.gavel.internal.StoredFile;
import io.gavel.server.core.state.FileSet;
import io.gavel.server.core.state.ReplicatedState;
import java.util.ArrayList;
import java.util.List;

/**
 * The changes for one log entry. It stays small, so that nothing waits long behind it, and within
 * the limits, so that it is not sent only to be refused.
 */
final class ChangeBatch {
  private static final int MAX_RECORDS = 64;
  private static final int ENOUGH_BYTES = 128 << 10;

  private final String set;
  private final long token;
  private final FileSet stored;
  private final List<LogRecord> records = new ArrayList<>();
  private long bytes;
  private long totalBytes;
  private int totalFiles;

  ChangeBatch(ReplicatedState state, String set, long token) {
    this.set = set;
    this.token = token;
    stored = state.files().getOrDefault(set, FileSet.EMPTY);
    for (FileSet each : state.files().values()) {
      totalBytes += each.bytes();
      totalFiles += each.files().size();
    }
  }

  List<LogRecord> records() {
    return records;
  }

  boolean full() {
    return records.size() >= MAX_RECORDS || bytes >= ENOUGH_BYTES;
  }

  void delete(String path) {
    totalBytes -= storedSize(path);
    totalFiles--;
    DeleteFile.Builder record = DeleteFile.newBuilder().setSet(set).setPath(path).setToken(token);
    records.add(LogRecord.newBuilder().setDeleteFile(record).build());
  }

  /** Whether the cluster has room for the file at this size. */
  boolean fits(String path, long size) {
    return totalBytes + size - storedSize(path) <= FileSet.MAX_TOTAL_BYTES
        && (totalFiles < FileSet.MAX_FILES || stored.files().containsKey(path));
  }

  void put(String path, StoredFile file) {
    totalBytes += file.getContent().size() - storedSize(path);
    totalFiles += stored.files().containsKey(path) ? 0 : 1;
    bytes += file.getContent().size();
    PutFile.Builder record =
        PutFile.newBuilder().setSet(set).setPath(path).setFile(file).setToken(token);
    records.add(LogRecord.newBuilder().setPutFile(record).build());
  }

  private long storedSize(String path) {
    return stored.files().getOrDefault(path, StoredFile.getDefaultInstance()).getContent().size();
  }
}
