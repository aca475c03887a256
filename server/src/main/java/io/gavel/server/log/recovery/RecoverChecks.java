package io.gavel.server.log.recovery;

import io.gavel.config.Endpoint;
import io.gavel.config.Spelling;
import io.gavel.server.core.state.ReplicatedState;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;

/** Checks that an operator has accounted for every other node, and that none of them runs. */
final class RecoverChecks {
  private static final int CONNECT_MILLIS = 1000;

  private RecoverChecks() {}

  /** Why the recovery must not go ahead on this node, if that is so. */
  static Optional<String> objection(
      ReplicatedState state, String self, LogPosition position, RecoverOptions options) {
    SortedSet<String> others = new TreeSet<>(state.members().keySet());
    others.remove(self);
    SortedSet<String> named = new TreeSet<>(options.down());
    for (String survivor : options.survivors().keySet()) {
      if (!named.add(survivor)) {
        return Optional.of(survivor + " cannot be both down and a survivor");
      }
    }
    for (String node : named) {
      if (!others.contains(node)) {
        return Optional.of(
            node.equals(self)
                ? self + " is this node; name only the others"
                : "this node's data knows no node '%s'%s"
                    .formatted(node, Spelling.hint(node, others)));
      }
    }
    if (!named.containsAll(others)) {
      others.removeAll(named);
      return Optional.of(
          ("every other node must be accounted for, and these are not: %s; name each with --down"
                  + " once it is powered off, or with --survivor NODE=POSITION")
              .formatted(String.join(", ", others)));
    }
    return options.survivors().entrySet().stream()
        .max(Map.Entry.comparingByValue())
        .filter(newest -> newest.getValue().compareTo(position) > 0)
        .map(
            newest ->
                "%s has the newest data (%s; this node has %s); recover there, and run --join here"
                    .formatted(newest.getKey(), newest.getValue(), position))
        .or(() -> running(state, others));
  }

  private static Optional<String> running(ReplicatedState state, SortedSet<String> nodes) {
    List<CompletableFuture<Optional<String>>> calls =
        nodes.stream()
            .map(
                node ->
                    CompletableFuture.supplyAsync(
                        () -> answer(node, Endpoint.raft(state.index().node(node))),
                        task -> new Thread(task).start()))
            .toList();
    return calls.stream().flatMap(call -> call.join().stream()).findFirst();
  }

  private static Optional<String> answer(String node, Endpoint address) {
    try (Socket socket = new Socket()) {
      socket.connect(new InetSocketAddress(address.host(), address.port()), CONNECT_MILLIS);
      return Optional.of(
          "%s still answers at %s; stop gaveld there if it is a survivor, or else power it off"
              .formatted(node, address));
    } catch (IOException e) {
      return Optional.empty();
    }
  }
}
