package io.gavel.server.runtime;

import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.LongSupplier;
import org.slf4j.Logger;

/**
 * Logs troubles that are met again and again: each once, then as a rare reminder, and its end.
 * Thread-safe.
 */
public final class TroubleLog {
  static final Duration REMINDER = Duration.ofMinutes(5);

  /** The least time between two warnings about one subject, whatever changes meanwhile. */
  static final Duration PAUSE = Duration.ofSeconds(10);

  static final int MAX_SUBJECTS = 512;

  private static final class Trouble {
    long beganAt;
    long seenAt;
    long toldAt;
    String told = "";
    boolean lasting;
    boolean owesAllClear;
  }

  private final Consumer<String> warn;
  private final Consumer<String> inform;
  private final long grace;
  private final LongSupplier clock;
  private final Map<String, Trouble> troubles = new HashMap<>();

  /** A trouble that ends within {@code grace} is not worth a line. */
  public TroubleLog(Logger log, Duration grace) {
    this(text -> log.warn("{}", text), text -> log.info("{}", text), grace, System::nanoTime);
  }

  TroubleLog(Consumer<String> warn, Consumer<String> inform, Duration grace, LongSupplier clock) {
    this.warn = warn;
    this.inform = inform;
    this.grace = grace.toNanos();
    this.clock = clock;
  }

  /** The subject has this trouble now. */
  public synchronized void met(String subject, String text) {
    long now = clock.getAsLong();
    if (!troubles.containsKey(subject) && troubles.size() >= MAX_SUBJECTS) {
      troubles.values().removeIf(old -> now - old.seenAt > REMINDER.toNanos());
      if (troubles.size() >= MAX_SUBJECTS) {
        return;
      }
    }
    Trouble trouble = troubles.computeIfAbsent(subject, unused -> new Trouble());
    if (!trouble.lasting || now - trouble.seenAt > REMINDER.toNanos()) {
      trouble.beganAt = now;
    }
    trouble.lasting = true;
    trouble.seenAt = now;
    Duration quiet = trouble.owesAllClear && text.equals(trouble.told) ? REMINDER : PAUSE;
    if (now - trouble.beganAt >= grace
        && (trouble.told.isEmpty() || now - trouble.toldAt >= quiet.toNanos())) {
      trouble.told = text;
      trouble.toldAt = now;
      trouble.owesAllClear = true;
      warn.accept(text);
    }
  }

  /** The subject has no trouble now. The all-clear is logged only after a warning. */
  public synchronized void over(String subject, String allClear) {
    Trouble trouble = troubles.get(subject);
    if (trouble != null) {
      if (trouble.owesAllClear) {
        inform.accept(allClear);
      }
      trouble.lasting = false;
      trouble.owesAllClear = false;
    }
  }
}
