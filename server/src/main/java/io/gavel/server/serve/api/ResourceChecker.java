package io.gavel.server.serve.api;

import io.gavel.server.host.resource.driver.PartCheck;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.ResourceConfig;
import java.util.List;

/** Tells whether this node could run a resource. */
public interface ResourceChecker {
  /** One check for each part. It may block, changes nothing, and is called from many threads. */
  List<PartCheck> check(ResourceConfig resource, ClusterConfig config);
}
