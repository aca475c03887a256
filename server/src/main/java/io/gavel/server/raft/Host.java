package io.gavel.server.raft;

import io.gavel.server.storage.StorageException;
import java.time.Duration;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.apache.ratis.protocol.RaftGroupId;

/**
 * What the Raft peers in one process share.
 *
 * @param pace between heartbeats; it follows the configuration at once, since a follower may have
 *     been restarted with shorter timings than the leader's
 * @param changed the leader or the configuration may have changed; does not block
 * @param fault the storage is unusable, usually with a {@link StorageException}; does not block
 */
record Host(
    String node,
    RaftGroupId group,
    RaftTimings timings,
    Supplier<Duration> pace,
    Calls calls,
    Runnable changed,
    Consumer<Throwable> fault) {}
