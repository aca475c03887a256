package io.gavel.client;

import com.google.protobuf.ByteString;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.site.AdminContext;
import io.gavel.site.SiteException;
import io.gavel.v1.BackupChunk;
import io.gavel.v1.BackupRequest;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.RestoreRequest;
import io.grpc.Deadline;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.UUID;

/**
 * A connection to a cluster. Each call finds a node that has quorum, and tries again on others
 * until it succeeds, is refused or runs out of time. A change is never applied twice.
 *
 * <pre>{@code
 * try (GavelClient client = GavelClient.open(Path.of("site/admin"))) {
 *   System.out.println(client.status().getManager());
 *   client.call(
 *       GavelGrpc.getDrainNodeMethod(), DrainNodeRequest.newBuilder().setNode("n1").build());
 * }
 * }</pre>
 *
 * <p>Calls block, may come from any thread, and fail with {@link GavelException}.
 */
public final class GavelClient implements AutoCloseable {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
  private static final int CHUNK_BYTES = 256 << 10;
  private static final int RECENT_EVENTS = 5000;
  private static final String DOUBT = "; the change may have been applied, so look at the events";

  private final KnownNodes nodes;
  private final Duration timeout;

  private GavelClient(KnownNodes nodes, Duration timeout) {
    this.nodes = nodes;
    this.timeout = timeout;
  }

  /**
   * Reads a context folder. No node is contacted before the first call.
   *
   * @param context a folder that {@code gavel} wrote, such as {@code site/admin}
   * @return a client with a timeout of 30 seconds
   */
  public static GavelClient open(Path context) {
    AdminContext folder;
    try {
      folder = AdminContext.open(context);
    } catch (SiteException e) {
      throw new GavelException(Status.Code.INVALID_ARGUMENT, e.getMessage(), e);
    }
    ClientTransport.requireInDate(folder.credentials());
    ClientTransport transport = new ClientTransport(folder.credentials());
    return new GavelClient(new KnownNodes(transport, folder.endpoints()), DEFAULT_TIMEOUT);
  }

  /**
   * Gives a client with another timeout. Both share their connections, so closing one closes both.
   *
   * @param timeout for a whole call, its retries included
   * @return the other client
   */
  public GavelClient withTimeout(Duration timeout) {
    if (timeout.isNegative() || timeout.isZero()) {
      throw new IllegalArgumentException("the timeout must be positive, not " + timeout);
    }
    return new GavelClient(nodes, timeout);
  }

  /**
   * Reads the status, also of a cluster without quorum.
   *
   * @return the answer of a node with quorum, or else the newest view that is marked stale
   */
  public ClusterStatus status() {
    return within(nodes::status);
  }

  /**
   * Makes any call that has one request and one reply. A change without a request id is given one.
   * Set it yourself to repeat a change safely after this method has given up.
   *
   * @param <Q> the request's type
   * @param <R> the reply's type
   * @param method from {@link GavelGrpc}
   * @param request the request
   * @return the reply
   */
  public <Q extends Message, R> R call(MethodDescriptor<Q, R> method, Q request) {
    if (method.getType() != MethodDescriptor.MethodType.UNARY) {
      throw new IllegalArgumentException(
          method.getBareMethodName() + " is a stream; use watch, backup or restore");
    }
    FieldDescriptor field = request.getDescriptorForType().findFieldByName("options");
    if (field == null) {
      return send(method, List.of(request), "").get(0);
    }
    ChangeOptions options = identified((ChangeOptions) request.getField(field));
    @SuppressWarnings("unchecked") // A message's builder builds that message's type.
    Q change = (Q) request.toBuilder().setField(field, options).build();
    return send(method, List.of(change), options.getDryRun() ? "" : DOUBT).get(0);
  }

  /**
   * Follows the events from now on.
   *
   * @return every event that happens after this method returns
   */
  public Feed<Event> watch() {
    return watch(within(nodes::revision));
  }

  /**
   * Follows the events from a known place.
   *
   * @param afterRevision that of a status, a change's result or an event
   * @return every later event; it fails with {@code OUT_OF_RANGE} if they are no longer kept
   */
  public Feed<Event> watch(long afterRevision) {
    return Feed.of(new EventFollower<>(nodes, timeout, afterRevision, List::of));
  }

  /**
   * Registers an application. It is first told which of its resources its node owns already and
   * which are not configured, and then what changes. The cluster stores nothing of a registration
   * and waits for no application, so a read-only certificate will do.
   *
   * @param node the node on which the application runs
   * @param resources the resources that it serves
   * @return its notices
   */
  public Feed<Notice> register(String node, Set<String> resources) {
    NoticeTranslator registration = new NoticeTranslator(node, resources, this::freshStatus);
    ClusterStatus now = freshStatus();
    List<Notice> first = registration.begin(now, this::recentEvents);
    EventFollower<Notice> rest =
        new EventFollower<>(nodes, timeout, now.getRevision(), registration::notices);
    return Feed.of(
        feed -> {
          for (Notice notice : first) {
            feed.put(notice);
          }
          rest.fill(feed);
        });
  }

  /**
   * Takes a backup.
   *
   * @return the content of the backup file
   */
  public byte[] backup() {
    List<BackupChunk> chunks =
        send(GavelGrpc.getBackupMethod(), List.of(BackupRequest.getDefaultInstance()), "");
    return ByteString.copyFrom(chunks.stream().map(BackupChunk::getData).toList()).toByteArray();
  }

  /**
   * Restores a backup into the running cluster. If it is interrupted, repeat it.
   *
   * @param backup the content of a backup file
   * @param options as for any change
   * @return what was changed
   */
  public ChangeResult restore(byte[] backup, ChangeOptions options) {
    List<RestoreRequest> requests = new ArrayList<>();
    requests.add(RestoreRequest.newBuilder().setOptions(identified(options)).build());
    for (int at = 0; at < backup.length; at += CHUNK_BYTES) {
      ByteString data = ByteString.copyFrom(backup, at, Math.min(CHUNK_BYTES, backup.length - at));
      requests.add(RestoreRequest.newBuilder().setData(data).build());
    }
    String doubt = options.getDryRun() ? "" : "; the restore may be half done, so repeat it";
    return send(GavelGrpc.getRestoreMethod(), requests, doubt).get(0);
  }

  /** Closes the connections. Calls under way and feeds end with the code {@code CANCELLED}. */
  @Override
  public void close() {
    nodes.close();
  }

  private List<Event> recentEvents() {
    ListEventsRequest request = ListEventsRequest.newBuilder().setLimit(RECENT_EVENTS).build();
    return call(GavelGrpc.getListEventsMethod(), request).getEventsList();
  }

  private ClusterStatus freshStatus() {
    return within(nodes::freshStatus);
  }

  private <Q, R> List<R> send(MethodDescriptor<Q, R> method, List<Q> requests, String doubt) {
    return within(deadline -> nodes.call(method, requests, deadline, doubt));
  }

  private static ChangeOptions identified(ChangeOptions options) {
    return options.getRequestId().isEmpty()
        ? options.toBuilder().setRequestId(UUID.randomUUID().toString()).build()
        : options;
  }

  private interface Work<T> {
    T until(Deadline deadline) throws InterruptedException;
  }

  private <T> T within(Work<T> work) {
    try {
      return work.until(HedgedRead.after(timeout));
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new GavelException(Status.Code.CANCELLED, "interrupted", e);
    }
  }
}
