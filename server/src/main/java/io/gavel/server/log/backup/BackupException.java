package io.gavel.server.log.backup;

/** A file is not a backup that can be used. The message is for the operator. */
public final class BackupException extends Exception {
  private static final long serialVersionUID = 1;

  BackupException(String message) {
    super(message);
  }
}
