package io.gavel.linux;

import java.io.IOException;
import java.nio.file.Path;

/**
 * How much of a file system is free to an ordinary user.
 *
 * @param inodes 0 if it has no fixed number of them
 */
public record FileSystemRoom(long bytes, long freeBytes, long inodes, long freeInodes) {
  // The places of the fields in a struct statvfs, all of which are longs.
  private static final int BLOCK_SIZE = 1;
  private static final int BLOCKS = 2;
  private static final int FREE_BLOCKS = 4;
  private static final int INODES = 5;
  private static final int FREE_INODES = 7;
  private static final int LONGS = 32;

  /** Blocks for as long as the file system does not answer. */
  public static FileSystemRoom of(Path path) throws IOException {
    long[] fields = new long[LONGS];
    Libc.call(c -> c.statvfs(path.toString(), fields));
    return new FileSystemRoom(
        fields[BLOCKS] * fields[BLOCK_SIZE],
        fields[FREE_BLOCKS] * fields[BLOCK_SIZE],
        fields[INODES],
        fields[FREE_INODES]);
  }
}
