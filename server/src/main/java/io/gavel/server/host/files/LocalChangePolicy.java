package io.gavel.server.host.files;

/** What a node does with the changes that it finds in its own copy of a file set. */
enum LocalChangePolicy {
  /** Offers them to the cluster. */
  SOURCE,
  /** Undoes them, since another node is the source. */
  FOLLOWER,
  /**
   * Keeps edits for when it becomes the source, so that a file can be mended while its resource is
   * down. It puts back what is missing, so that a damaged copy never becomes a deletion.
   */
  CANDIDATE,
  /** Touches nothing: its state may be old, or it has yet to learn whether it runs the resource. */
  WAITING
}
