package io.gavel.server.log.replica;

import io.gavel.server.log.store.LogSegment;
import io.gavel.server.log.transport.RaftTimings;
import io.gavel.server.log.transport.RatisTransport;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.apache.ratis.RaftConfigKeys;
import org.apache.ratis.conf.RaftProperties;
import org.apache.ratis.server.RaftServerConfigKeys;
import org.apache.ratis.server.RaftServerConfigKeys.LeaderElection;
import org.apache.ratis.server.RaftServerConfigKeys.Log;
import org.apache.ratis.server.RaftServerConfigKeys.Rpc;
import org.apache.ratis.server.RaftServerConfigKeys.Snapshot;
import org.apache.ratis.server.RaftServerConfigKeys.ThreadPool;
import org.apache.ratis.server.RaftServerConfigKeys.Write;
import org.apache.ratis.util.SizeInBytes;
import org.apache.ratis.util.TimeDuration;

/** Where we depart from Ratis's defaults. */
final class RatisSettings {
  private RatisSettings() {}

  static RaftProperties of(Path directory, RaftTimings timings) {
    RaftProperties p = new RaftProperties();
    RaftServerConfigKeys.setStorageDir(p, List.of(directory.toFile()));
    RaftConfigKeys.Rpc.setType(p, new RatisTransport.Type());

    Rpc.setTimeoutMin(p, time(timings.election()));
    Rpc.setTimeoutMax(p, time(timings.longestElection()));
    Rpc.setRequestTimeout(p, time(timings.call()));
    LeaderElection.setLeaderStepDownWaitTime(p, time(timings.longestElection()));
    // A long pause is no reason to close: the peer finds out what it missed like any other.
    RaftServerConfigKeys.setCloseThreshold(p, time(Duration.ofDays(3650)));
    RaftServerConfigKeys.setStagingTimeout(p, time(timings.staging()));
    RaftServerConfigKeys.setStagingCatchupGap(p, 64);
    // One peer becomes three in one change. RatisWorkarounds.wake ends the deadlock this could
    // cause.
    LeaderElection.setMemberMajorityAdd(p, true);

    Log.Appender.setBufferByteLimit(p, SizeInBytes.valueOf(LogSegment.MAX_FRAMED_BYTES));
    Log.setWriteBufferSize(p, SizeInBytes.valueOf(LogSegment.MAX_FRAMED_BYTES + 8));
    Log.setSegmentSizeMax(p, SizeInBytes.valueOf("1MB"));
    Log.setPreallocatedSize(p, SizeInBytes.valueOf("256KB"));
    Log.setSegmentCacheNumMax(p, 2);
    Log.setSegmentCacheSizeMax(p, SizeInBytes.valueOf("4MB"));
    Log.setQueueByteLimit(p, SizeInBytes.valueOf("32MB"));
    // Composing would acknowledge a longer retry of an append on the strength of the first try.
    Log.setAppendEntriesComposeEnabled(p, false);
    Write.setElementLimit(p, ProposalQueue.MAX_PENDING);
    Write.setByteLimit(p, SizeInBytes.valueOf("24MB"));
    RaftServerConfigKeys.RetryCache.setExpiryTime(p, time(Duration.ofSeconds(1)));
    ThreadPool.setServerCached(p, false);
    ThreadPool.setServerSize(p, 2);

    // Ratis asks after every entry, and PeerStateMachine decides when a snapshot is due.
    Snapshot.setAutoTriggerEnabled(p, true);
    Snapshot.setAutoTriggerThreshold(p, 1);
    Snapshot.setTriggerWhenStopEnabled(p, false);
    Log.setPurgeUptoSnapshotIndex(p, true);
    Log.setPurgeGap(p, 1);
    return p;
  }

  private static TimeDuration time(Duration duration) {
    return TimeDuration.valueOf(duration.toMillis(), TimeUnit.MILLISECONDS);
  }
}
