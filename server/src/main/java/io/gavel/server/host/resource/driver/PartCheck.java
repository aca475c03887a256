package io.gavel.server.host.resource.driver;

import java.util.List;
import java.util.Set;

/**
 * What one node can tell of a part without running it.
 *
 * @param part its name
 * @param obstacles why it could not run here
 * @param unverified files that are not in order here now, but that an earlier part, another
 *     resource or a file set may provide by the time it starts
 * @param shortTimeouts set timeouts that are shorter than its agent or unit asks for
 * @param warnings what else is unwise, although it could run
 * @param reloadable the parameters that its agent can change while it runs
 * @param runsAlready its agent finds it running here, though it was started under another name
 */
public record PartCheck(
    String part,
    List<String> obstacles,
    List<String> unverified,
    List<String> shortTimeouts,
    List<String> warnings,
    Set<String> reloadable,
    boolean runsAlready) {}
