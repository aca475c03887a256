package io.gavel.server.host.room;

import io.gavel.v1.Severity;

/**
 * How much of something should stay free: a share of the whole, within bounds that fit any size.
 */
record Reserve(Mark warning, Mark critical) {
  /** The critical mark is never below the room that a start needs. */
  static final Reserve BYTES =
      new Reserve(new Mark(10, 32L << 20, 2L << 30), new Mark(2, 16L << 20, 512L << 20));

  static final Reserve INODES = new Reserve(new Mark(10, 64, 10_000), new Mark(2, 16, 1_000));
  static final Reserve DESCRIPTORS = new Reserve(new Mark(20, 32, 10_000), new Mark(5, 8, 1_000));

  record Mark(int percent, long least, long most) {
    long of(long whole) {
      return Math.max(least, Math.min(most, whole / 100 * percent));
    }
  }

  /**
   * How bad it is; {@code SEVERITY_INFO} if all is well. To fall below {@code before}, it must be a
   * tenth clear of the mark, so that a value near it sends no stream of alarms.
   */
  Severity judge(long free, long whole, Severity before) {
    for (Severity severity :
        new Severity[] {Severity.SEVERITY_CRITICAL, Severity.SEVERITY_WARNING}) {
      long mark = mark(severity, whole);
      if (free < (before.getNumber() >= severity.getNumber() ? mark + mark / 10 : mark)) {
        return severity;
      }
    }
    return Severity.SEVERITY_INFO;
  }

  long mark(Severity severity, long whole) {
    return (severity == Severity.SEVERITY_CRITICAL ? critical : warning).of(whole);
  }
}
