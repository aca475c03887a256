package io.gavel.server.core.protocol;

/**
 * A manager's ping, or a node's answer to one.
 *
 * @param term the Raft term of the manager that sent the ping
 * @param sequence one series per term across all paths; it may wrap; an answer repeats it
 * @param incarnation the sender's, or 0 while it is not admitted
 * @param quorate whether the sender's replica hears a Raft leader, and can store its entries
 * @param givenUp an incarnation that the sender has ended with everything stopped, or 0
 * @param generation how many recoveries lie behind the sender's log, or {@link #UNSTATED}
 */
public record Heartbeat(
    boolean answer,
    String from,
    String to,
    long term,
    long sequence,
    long incarnation,
    boolean quorate,
    long givenUp,
    long generation,
    DiskNews disk) {
  /** The generation in a heartbeat from release 0.1.0, which sends none. */
  public static final long UNSTATED = -1;

  /** The path over the nodes' own addresses. */
  public static final String MAIN_PATH = "main";

  /** With no hung disk to tell of. */
  public Heartbeat(
      boolean answer,
      String from,
      String to,
      long term,
      long sequence,
      long incarnation,
      boolean quorate,
      long givenUp,
      long generation) {
    this(
        answer, from, to, term, sequence, incarnation, quorate, givenUp, generation, DiskNews.NONE);
  }

  /** Whether the sender says that it belongs to another generation than this one. */
  public boolean foreignTo(long own) {
    return generation != UNSTATED && generation != own;
  }
}
