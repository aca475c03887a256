package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;

import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Input;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Who can reach whom. It loses, delays, repeats and reorders datagrams, but never alters one. */
final class SimNetwork {
  /** What can be cut on its own. */
  enum Channel {
    /** Raft and the API, which share the main network with the main heartbeat path. */
    TCP,
    MAIN,
    BACKUP,
    SERIAL;

    static Channel of(String path) {
      return path.equals(Heartbeat.MAIN_PATH)
          ? MAIN
          : path.equals(ClusterLines.BACKUP) ? BACKUP : SERIAL;
    }
  }

  /**
   * Nothing passes from the first machines to the second. Both are sets of {@link SimMachine#bit}.
   */
  record Cut(int from, int to, Set<Channel> channels) {}

  private final SimWorld world;
  private final List<Cut> cuts = new ArrayList<>();
  private final Map<Channel, int[]> blocked = new EnumMap<>(Channel.class);
  private int noise;
  private long longestDelay;

  SimNetwork(SimWorld world) {
    this.world = world;
  }

  /** Returns what mends it. */
  Runnable cut(Cut cut) {
    cuts.add(cut);
    rewire();
    return () -> {
      cuts.remove(cut);
      rewire();
    };
  }

  /** That share of datagrams is lost, and as many are late and repeated. Returns what ends it. */
  Runnable noise(int percent, long delay) {
    noise = percent;
    longestDelay = delay;
    return () -> noise = 0;
  }

  boolean noisy() {
    return noise > 0;
  }

  boolean flawless() {
    return cuts.isEmpty() && noise == 0;
  }

  boolean passes(SimMachine from, SimMachine to) {
    return passes(Channel.TCP, from, to);
  }

  /** For one message over TCP, which turns loss into delay. */
  long delay() {
    return noise > 0 && world.dice.percent(noise)
        ? world.dice.anyScale(MILLI, longestDelay)
        : latency();
  }

  void send(SimMachine from, String path, Heartbeat heartbeat) {
    SimMachine to = world.machine(heartbeat.to());
    if (to.daemon == null || !passes(Channel.of(path), from, to)) {
      return;
    }
    Input.Heard heard = new Input.Heard(path, heartbeat);
    if (noise == 0) {
      world.clock.after(latency(), () -> to.receive(from, heard, true));
    } else if (!world.dice.percent(noise)) {
      for (int copies = world.dice.percent(noise) ? 2 : 1; copies > 0; copies--) {
        world.clock.after(delay(), () -> to.receive(from, heard, false));
      }
    }
  }

  private long latency() {
    return world.dice.between(MILLI / 5, 9 * MILLI / 5);
  }

  private boolean passes(Channel channel, SimMachine from, SimMachine to) {
    int[] row = blocked.get(channel);
    return row == null || (row[from.index] & to.bit) == 0;
  }

  private void rewire() {
    blocked.clear();
    for (Cut cut : cuts) {
      for (Channel channel : cut.channels()) {
        int[] row = blocked.computeIfAbsent(channel, unused -> new int[SimWorld.MAX_MACHINES]);
        for (SimMachine from : world.machines) {
          if ((cut.from() & from.bit) != 0) {
            row[from.index] |= cut.to() & ~from.bit;
          }
        }
      }
    }
    world.raft.disturbAll();
  }
}
