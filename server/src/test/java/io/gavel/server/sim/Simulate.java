package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;

/** The command line: runs a range of seeds, or shows the timeline of one. */
public final class Simulate {
  private static final String USAGE =
      "usage: simulate SEED | simulate FIRST COUNT [THREADS] | simulate guards [SEEDS]";
  private static final int PROGRESS_EVERY = 10_000;

  private final Coverage coverage = new Coverage();
  private final Map<Long, String> failures = new TreeMap<>();
  private final AtomicLong next;
  private final long end;
  private long done;

  private Simulate(long first, long count) {
    next = new AtomicLong(first);
    end = first + count;
  }

  public static void main(String[] args) throws InterruptedException, IOException {
    if (!String.join(" ", args)
        .matches("\\d{1,18}( [1-9]\\d{0,11}( [1-9]\\d{0,2})?)?|guards( \\d{1,9})?")) {
      System.err.println(USAGE);
      System.exit(2);
    }
    boolean passed;
    if (args[0].equals("guards")) {
      passed = removeGuards(args.length > 1 ? Long.parseLong(args[1]) : 5000);
    } else if (args.length == 1) {
      passed = show(Long.parseLong(args[0]));
    } else {
      int threads =
          args.length > 2 ? Integer.parseInt(args[2]) : Runtime.getRuntime().availableProcessors();
      passed = new Simulate(Long.parseLong(args[0]), Long.parseLong(args[1])).run(threads);
    }
    System.exit(passed ? 0 : 1);
  }

  /** Reports what notices the lack of each guard: its scenario, or else a random run. */
  private static boolean removeGuards(long seeds) throws IOException {
    boolean allNoticed = true;
    for (Guard guard : Guard.all()) {
      Mutant mutant = new Mutant(guard);
      String found =
          guard.scenario().isEmpty() ? mutant.search(seeds) : mutant.play(guard.scenario());
      System.out.println(guard + "\n    " + (found.isEmpty() ? "NOT NOTICED" : found));
      allNoticed &= !found.isEmpty();
    }
    return allNoticed;
  }

  private static boolean show(long seed) {
    RunOutcome outcome = RandomRun.of(seed, true);
    System.out.println("seed " + seed);
    outcome.timeline().forEach(System.out::println);
    if (outcome.violation() != null && outcome.violation().getCause() != null) {
      outcome.violation().getCause().printStackTrace(System.out);
    }
    return outcome.violation() == null;
  }

  private boolean run(int count) throws InterruptedException {
    long began = System.nanoTime();
    long wanted = end - next.get();
    List<Thread> threads = Stream.generate(() -> new Thread(this::work)).limit(count).toList();
    threads.forEach(Thread::start);
    for (Thread thread : threads) {
      thread.join();
    }
    coverage.all().forEach((thing, times) -> System.out.printf("%12d  %s%n", times, thing));
    failures.keySet().stream().findFirst().ifPresent(Simulate::show);
    System.out.printf(
        "%d seeds in %d s: %d failed%n",
        done, (System.nanoTime() - began) / SECOND, failures.size());
    return failures.isEmpty() && done == wanted;
  }

  private void work() {
    for (long seed = next.getAndIncrement(); seed < end; seed = next.getAndIncrement()) {
      note(seed, RandomRun.of(seed, false));
    }
  }

  private synchronized void note(long seed, RunOutcome outcome) {
    coverage.add(outcome.coverage());
    if (outcome.violation() != null) {
      failures.put(seed, outcome.violation().getMessage());
      System.out.println("seed " + seed + " fails " + outcome.violation().getMessage());
    }
    if (++done % PROGRESS_EVERY == 0) {
      System.out.println(done + " seeds done");
    }
  }
}
