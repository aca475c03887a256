package io.gavel.server.log.datadir;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.Path;

/** Storage cannot be used. The message names the cause and the remedy. */
public final class StorageException extends IOException {
  private static final long serialVersionUID = 1;

  public StorageException(String message) {
    super(message);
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
    return new StorageException(
        ("the storage in %s failed (%s); free some space or mend the disk and start gaveld again,"
                + " or run `gavel node replace %s`")
            .formatted(directory, root.getMessage() == null ? root : root.getMessage(), node));
  }
}
