package io.gavel.server.log.datadir;

import io.gavel.site.SystemFault;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.Path;
import java.util.Optional;

/** Storage cannot be used. The message names the cause and the remedy. */
public final class StorageException extends IOException {
  private static final long serialVersionUID = 1;

  private final boolean passing;

  public StorageException(String message) {
    this(message, false);
  }

  StorageException(String message, boolean passing) {
    super(message);
    this.passing = passing;
  }

  /** Whether the data is sound, and the same daemon can use it once the cause has passed. */
  public boolean passing() {
    return passing;
  }

  /** For data that is missing or damaged, and that only the other nodes can give back. */
  public static StorageException lost(String node, String cause) {
    return new StorageException(
        ("%s, so this replica must not take part again; run `gavel node replace %s` and start"
                + " gaveld with the new folder (if no node with quorum is left, see `gaveld"
                + " recover --help`)")
            .formatted(cause, node));
  }

  public static StorageException newer(String what, int format, int known) {
    return new StorageException(
        "%s has format %d, and this gaveld knows formats up to %d; upgrade it"
            .formatted(what, format, known));
  }

  /** For a read or write that the system refused. */
  public static StorageException of(String node, Path directory, Throwable failure) {
    Throwable root = failure;
    while (!(root instanceof StorageException) && root.getCause() != null) {
      root = root.getCause();
    }
    if (root instanceof StorageException explained) {
      return explained;
    }
    if (root instanceof AccessDeniedException denied) {
      return new StorageException(
          "no permission to use %s; run gaveld as the user who owns %s"
              .formatted(denied.getFile(), directory));
    }
    Object said = root.getMessage() == null ? root : root.getMessage();
    Optional<SystemFault> fault = SystemFault.of(failure).or(StorageException::presentShortage);
    if (fault.isPresent()) {
      return new StorageException(
          "cannot use the storage in %s (%s): %s; no data is lost"
              .formatted(directory, said, fault.get().advice()),
          fault.get().passing());
    }
    return new StorageException(
        ("the storage in %s failed (%s); see `dmesg`, repair the disk and start gaveld again, or,"
                + " if its data is gone, run `gavel node replace %s`")
            .formatted(directory, said, node));
  }

  /** Ratis and java.io lose the cause when a directory cannot be opened, so look for it afresh. */
  private static Optional<SystemFault> presentShortage() {
    try {
      FileChannel.open(Path.of("/dev/null")).close();
      return Optional.empty();
    } catch (IOException e) {
      return SystemFault.of(e).filter(fault -> fault != SystemFault.PERMISSION);
    }
  }
}
