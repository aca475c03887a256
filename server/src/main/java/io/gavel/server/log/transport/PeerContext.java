package io.gavel.server.log.transport;

import io.gavel.server.log.datadir.StorageException;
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
public record PeerContext(
    String node,
    RaftGroupId group,
    RaftTimings timings,
    Supplier<Duration> pace,
    RaftCalls calls,
    Runnable changed,
    Consumer<Throwable> fault) {}
