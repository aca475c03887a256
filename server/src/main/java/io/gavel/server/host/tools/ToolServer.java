package io.gavel.server.host.tools;

import io.gavel.linux.Libc;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.Threads;
import io.gavel.server.runtime.TroubleLog;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Answers the tools on a socket in their folder, one call for each connection. A call that finds
 * every thread busy is hung up on, and the tool tries again.
 */
public final class ToolServer implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(ToolServer.class);
  private static final int THREADS = 128;
  private static final Duration LONGEST_CALL = Duration.ofSeconds(30);
  private static final Duration SEND_PAUSE = Duration.ofMillis(100);
  private static final Duration REOPEN_PAUSE = Duration.ofSeconds(1);

  private final Path folder;
  private final ToolLedger ledger;
  private final ToolAnswers answers;
  private final ThreadPoolExecutor calls = Threads.poolWithoutQueue("tool-call", THREADS);

  /** One thread may be waiting for a commit. */
  private final ScheduledThreadPoolExecutor timer = Threads.timer("tool-timer", 2);

  private final Thread listener = Threads.daemon("tool-listen", this::listen);
  private final TroubleLog troubles = new TroubleLog(LOG, Duration.ZERO);
  private final AtomicBoolean sendingDue = new AtomicBoolean();

  public ToolServer(Path nodeDir, ClusterAccess cluster) {
    this(nodeDir, cluster, ToolLedger.Patience.DEFAULT);
  }

  ToolServer(Path nodeDir, ClusterAccess cluster, ToolLedger.Patience patience) {
    folder = ToolFolder.of(nodeDir);
    ledger = new ToolLedger(cluster, patience);
    answers = new ToolAnswers(cluster, ledger);
  }

  /** A node that cannot offer the tools says so and tries again, since most parts need none. */
  public void start() {
    try {
      // Before the first agent runs. The tools wait for the socket themselves.
      ToolFolder.install(folder);
      ToolFolder.problem(folder)
          .ifPresent(problem -> LOG.warn("agents cannot run Pacemaker's tools: {}", problem));
    } catch (IOException e) {
      complain(e);
    }
    listener.start();
  }

  @Override
  public void close() {
    listener.interrupt();
    Threads.await(listener, REOPEN_PAUSE);
    calls.shutdownNow();
    timer.shutdownNow();
  }

  private void listen() {
    while (!Thread.currentThread().isInterrupted()) {
      try (ServerSocketChannel socket = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
        ToolFolder.install(folder);
        bind(socket);
        troubles.over("tools", "agents can call Pacemaker's tools again");
        try {
          while (true) {
            hand(socket.accept());
          }
        } finally {
          Files.deleteIfExists(folder.resolve(ToolFolder.SOCKET));
        }
      } catch (IOException e) {
        if (!Thread.currentThread().isInterrupted()) {
          complain(e);
          LockSupport.parkNanos(REOPEN_PAUSE.toNanos());
        }
      }
    }
  }

  /** A socket's path has about 100 bytes at most, so it goes through a descriptor of the folder. */
  private void bind(ServerSocketChannel socket) throws IOException {
    Files.deleteIfExists(folder.resolve(ToolFolder.SOCKET));
    long descriptor = Libc.call(c -> c.open(folder.toString(), Libc.O_RDONLY | Libc.O_CLOEXEC, 0));
    try {
      socket.bind(
          UnixDomainSocketAddress.of("/proc/self/fd/" + descriptor + "/" + ToolFolder.SOCKET),
          THREADS);
    } finally {
      Libc.get().close((int) descriptor);
    }
  }

  private void hand(SocketChannel caller) {
    try {
      calls.execute(() -> serve(caller));
    } catch (RejectedExecutionException e) {
      hangUp(caller);
    }
  }

  private void serve(SocketChannel caller) {
    try (caller) {
      Future<?> limit =
          timer.schedule(() -> hangUp(caller), LONGEST_CALL.toMillis(), TimeUnit.MILLISECONDS);
      try {
        InputStream in = Channels.newInputStream(caller);
        byte[] request = in.readNBytes(ToolCall.MAX_BYTES + 1);
        // To close with bytes unread would reset the connection, and lose the answer.
        in.transferTo(OutputStream.nullOutputStream());
        ToolReply reply = answers.answer(request);
        sendLater();
        Channels.newOutputStream(caller).write(reply.encoded());
      } finally {
        limit.cancel(false);
      }
    } catch (IOException | RejectedExecutionException ignored) {
      // The tool was killed, or the daemon is closing.
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void sendLater() {
    if (ledger.holdsWrites() && sendingDue.compareAndSet(false, true)) {
      var unused = timer.schedule(this::send, SEND_PAUSE.toMillis(), TimeUnit.MILLISECONDS);
    }
  }

  private void send() {
    try {
      ledger.trySending();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } finally {
      sendingDue.set(false);
      sendLater();
    }
  }

  private void complain(IOException e) {
    troubles.met("tools", "cannot offer Pacemaker's tools in " + folder + ": " + e);
  }

  private static void hangUp(SocketChannel caller) {
    try {
      caller.close();
    } catch (IOException ignored) {
      // It is closed all the same.
    }
  }
}
