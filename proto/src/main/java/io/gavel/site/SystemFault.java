package io.gavel.site;

import java.nio.file.AccessDeniedException;
import java.util.List;
import java.util.Optional;

/**
 * What the operating system ran short of or refused, each with its own remedy. Java gives no error
 * number, so a fault is known by the C library's words; the launchers fix their language.
 */
public enum SystemFault {
  // Before the next, whose words are part of these.
  SYSTEM_DESCRIPTORS(
      "the machine has run out of file descriptors; end what holds them, or raise fs.file-max",
      "Too many open files in system"),
  DESCRIPTORS(
      "the process has run out of file descriptors; raise its limit (LimitNOFILE, ulimit -n)",
      "Too many open files"),
  THREADS(
      "no more threads can be started; end runaway processes, or raise the limit (TasksMax,"
          + " ulimit -u)",
      "unable to create native thread"),
  MEMORY(
      "the machine is out of memory; free some",
      "Cannot allocate memory",
      "No buffer space available",
      "direct buffer memory",
      "of direct memory"),
  SPACE(
      "the disk is full; free some space, or delete files if `df -i` shows no free inodes",
      "No space left on device"),
  QUOTA("the disk quota is used up; delete files, or raise the quota", "Disk quota exceeded"),
  FILE_SIZE(
      "the process may not write files this large; raise its limit (LimitFSIZE, ulimit -f)",
      "File too large"),
  READ_ONLY(
      "the file system is read-only; see `dmesg` for why, and mount it read-write",
      "Read-only file system"),
  PERMISSION(
      "access is denied; run as the user who owns the folder, and check the modes of its files",
      "Permission denied",
      "Operation not permitted");

  private static final int MAX_CAUSES = 32;

  private final String advice;

  @SuppressWarnings("ImmutableEnumChecker") // Made by List.of.
  private final List<String> signs;

  SystemFault(String advice, String... signs) {
    this.advice = advice;
    this.signs = List.of(signs);
  }

  /** The fault behind a failure or any of its causes. */
  public static Optional<SystemFault> of(Throwable failure) {
    Throwable cause = failure;
    for (int depth = 0; cause != null && depth < MAX_CAUSES; depth++, cause = cause.getCause()) {
      if (cause instanceof AccessDeniedException) {
        return Optional.of(PERMISSION);
      }
      String message = String.valueOf(cause.getMessage());
      for (SystemFault fault : values()) {
        if (fault.signs.stream().anyMatch(message::contains)) {
          return Optional.of(fault);
        }
      }
    }
    return Optional.empty();
  }

  /** The cause and remedy of a failure, or the given words if it is none of these faults. */
  public static String advice(Throwable failure, String otherwise) {
    return of(failure).map(fault -> fault.advice).orElse(otherwise);
  }

  /** The cause, then the remedy. */
  public String advice() {
    return advice;
  }

  /** Whether it can end while the process waits, with no change to how the process is started. */
  public boolean passing() {
    return this != DESCRIPTORS && this != FILE_SIZE && this != PERMISSION;
  }
}
