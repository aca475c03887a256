package io.gavel.server.agent;

import io.gavel.internal.Resource;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ConfigChange;
import io.gavel.v1.ResourceConfig;

/** A resource on this node: what the state says of it, beside what its parts are doing here. */
final class Slot {
  private final Turn turn;
  private Instance instance;
  private Resource resource;
  private long probeRound;
  private boolean owned;

  /** The instance's parts are no longer the ones to run, or were probed too early. */
  private boolean outdated;

  /** The instance's parts were the resource's in a current state, not only in the stored log. */
  private boolean trusted;

  Slot(Turn turn, Resource resource) {
    this.turn = turn;
    this.resource = resource;
    this.probeRound = turn.state().header().getProbeRound();
    this.instance = new Instance(turn, wantedConfig());
  }

  Instance instance() {
    return instance;
  }

  Resource resource() {
    return resource;
  }

  String name() {
    return resource.getConfig().getName();
  }

  boolean owned() {
    return owned;
  }

  /** It is known whether anything of the resource is active here. */
  boolean known() {
    boolean thisRound = probeRound == turn.state().header().getProbeRound();
    return thisRound && instance.probed() && (!outdated || (trusted && instance.active()));
  }

  /** Active here, and owned by another node or by none. */
  boolean stray() {
    return trusted && !owned && instance.active();
  }

  /** Gone from the configuration, with nothing left to do here. */
  boolean finished() {
    return resource.getRemoved() && !owned && !instance.busy() && !(trusted && instance.active());
  }

  void forget() {
    update(resource.toBuilder().setRemoved(true).clearOwner().build());
  }

  void update(Resource latest) {
    if (latest.getClears() != resource.getClears()) {
      instance.allowStopAgain();
    }
    resource = latest;
  }

  /** Brings the instance into line with the state, replacing it when that loses nothing. */
  void refresh(boolean current) {
    owned = current && resource.getOwner().equals(turn.node());
    ResourceConfig wanted = wantedConfig();
    long round = turn.state().header().getProbeRound();
    outdated = !ConfigChange.sameParts(instance.config(), wanted);
    boolean mustStopFirst = outdated && trusted && instance.active();
    if ((outdated || probeRound != round) && !instance.busy() && !mustStopFirst) {
      instance = new Instance(turn, wanted);
      probeRound = round;
      outdated = false;
    }
    if (!outdated) {
      instance.retune(wanted);
      trusted = current && (trusted || !resource.getRemoved() || owned);
    }
    instance.hold(owned ? resource.getToken() : 0);
  }

  /** Whether it is to stop and no longer be this node's. Once so, that holds for the grant. */
  boolean parting(Orders orders) {
    return owned
        && (orders.leave() || instance.givenUp() || (orders.supervise() && resource.getRecalled()));
  }

  /** Whether all its parts are to stop, whatever its neighbours do. */
  boolean mustStop(Orders orders) {
    if (orders.halt() != null || orders.leave()) {
      return true;
    }
    boolean maintenance = turn.state().header().getMaintenance();
    return !maintenance && (parting(orders) || stray() || (outdated && trusted));
  }

  private ResourceConfig wantedConfig() {
    return resource.hasGrantedConfig() && resource.getOwner().equals(turn.node())
        ? resource.getGrantedConfig()
        : resource.getConfig();
  }
}
