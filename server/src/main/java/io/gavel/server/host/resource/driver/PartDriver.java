package io.gavel.server.host.resource.driver;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.PartRunner;
import java.io.IOException;

/**
 * Operates one kind of part. Its methods block, within the part's timeouts, and may be called for
 * different resources at once.
 *
 * <p>An IOException says in an operator's words why the operation could not be carried out. What
 * that means depends on {@link #mayBeActive}: see {@link PartRunner}.
 */
public interface PartDriver {
  PartResult probe(PartTask task) throws IOException, InterruptedException;

  /** Returns if the part can run here. */
  void validate(PartTask task) throws IOException, InterruptedException;

  PartResult start(PartTask task) throws IOException, InterruptedException;

  /** Also the deep monitor, which the task's operation tells apart. */
  PartResult monitor(PartTask task) throws IOException, InterruptedException;

  /** Has the running part take the task's parameters. */
  default PartResult reload(PartTask task) throws IOException, InterruptedException {
    return PartResult.failed("this kind of part cannot be reloaded");
  }

  PartResult stop(PartTask task) throws IOException, InterruptedException;

  /** Whether the part can be promoted. If not, a promote and a demote have nothing to do. */
  default boolean hasRoles(PartTask task) throws IOException, InterruptedException {
    return false;
  }

  default PartResult promote(PartTask task) throws IOException, InterruptedException {
    return PartResult.OK;
  }

  default PartResult demote(PartTask task) throws IOException, InterruptedException {
    return PartResult.OK;
  }

  /** Notifies the part of a step in a plan. */
  default PartResult tell(PartTask task) throws IOException, InterruptedException {
    return PartResult.OK;
  }

  /** Carries out this node's half of a live migration. */
  default PartResult migrate(PartTask task) throws IOException, InterruptedException {
    return PartResult.failed("this kind of part cannot be migrated");
  }

  /** Whether it was started or seen active since this boot, and not seen stopped since. */
  boolean mayBeActive(PartTask task);

  /**
   * Asked before every operation, whose task then has its unset timeouts raised to these. It must
   * be quick as a rule, and gives what it last knew if it cannot find out.
   */
  default DeclaredTimeouts declared(PartTask task) throws InterruptedException {
    return DeclaredTimeouts.NONE;
  }

  /**
   * Notes what is amiss on this node, without the checks that only an owner could pass. The part
   * may be a proposed one, so this leaves no trace on the one that runs. An IOException is one more
   * obstacle.
   */
  void check(PartTask task, PartChecklist checklist) throws IOException, InterruptedException;
}
