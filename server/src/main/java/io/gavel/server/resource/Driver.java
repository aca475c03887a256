package io.gavel.server.resource;

import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartTask;
import java.io.IOException;
import java.util.List;

/**
 * Operates one kind of part. Its methods block, within the part's timeouts, and may be called for
 * different resources at once.
 *
 * <p>An IOException says in an operator's words why the operation could not be carried out. What
 * that means depends on {@link #mayBeActive}: see {@link Parts}.
 */
interface Driver {
  PartResult probe(PartTask task) throws IOException, InterruptedException;

  /** Returns if the part can run here. */
  void validate(PartTask task) throws IOException, InterruptedException;

  PartResult start(PartTask task) throws IOException, InterruptedException;

  PartResult monitor(PartTask task) throws IOException, InterruptedException;

  PartResult stop(PartTask task) throws IOException, InterruptedException;

  /** Whether it was started or seen active since this boot, and not seen stopped since. */
  boolean mayBeActive(PartTask task);

  /** What is amiss on this node, without the checks that only an owner could pass. */
  List<String> problems(PartTask task) throws IOException, InterruptedException;
}
