package io.gavel.server.host.resource.roles;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartDriver;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import java.io.IOException;
import java.util.List;

/** The driver of a kind of part that has roles only through a {@link RolesDriver}. */
public interface RolelessDriver extends PartDriver {
  /** How to run one of the part's commands. Throws if its program is not there. */
  LaunchSpec launch(PartTask task, List<String> command) throws IOException;
}
