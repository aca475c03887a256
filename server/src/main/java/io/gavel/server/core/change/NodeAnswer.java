package io.gavel.server.core.change;

import io.gavel.internal.CheckConfigReply;
import io.gavel.internal.CheckedPart;
import io.gavel.internal.CheckedResource;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.Optional;

/**
 * What one node said about a proposed configuration.
 *
 * @param silence why it said nothing about whatever the reply leaves out
 */
public record NodeAnswer(CheckConfigReply reply, String silence) {
  public static NodeAnswer none(String why) {
    return new NodeAnswer(CheckConfigReply.getDefaultInstance(), why);
  }

  /** One check for each part, if the node got to the resource. */
  Optional<List<CheckedPart>> about(ResourceConfig resource) {
    return Optional.ofNullable(reply.getResourcesMap().get(resource.getName()))
        .map(CheckedResource::getPartsList)
        .filter(parts -> parts.size() == resource.getPartsCount());
  }
}
