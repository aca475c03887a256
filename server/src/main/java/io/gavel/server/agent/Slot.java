package io.gavel.server.agent;

import io.gavel.internal.Resource;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.PartIdentity;
import io.gavel.server.state.PartsChange;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.stream.Stream;

/** A resource on this node: what the state says of it, beside what its parts are doing here. */
final class Slot {
  private final Turn turn;
  private Instance instance;
  private Resource resource;
  private ResourceConfig toRun;
  private List<String> needs;
  private List<String> neededAtStart = List.of();
  private long probeRound;
  private boolean owned;
  private boolean deferred;

  /** The instance's parts are no longer the ones to run, or were probed too early. */
  private boolean outdated;

  /** The instance goes on with the resource's new parts, once its present operation has ended. */
  private boolean catchingUp;

  /** The instance's parts were the resource's in a current state, not only in the stored log. */
  private boolean trusted;

  Slot(Turn turn, Resource resource) {
    this.turn = turn;
    this.resource = resource;
    this.toRun = PartIdentity.toRun(resource);
    this.needs = needs(resource.getConfig());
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

  /** The resources that its rules put it {@code after} or {@code with}. */
  List<String> needs() {
    return needs;
  }

  /** The same, as of when its parts became active. */
  List<String> neededAtStart() {
    return neededAtStart;
  }

  /** It is not probed yet, because a probe might take the parts that it replaces for its own. */
  boolean deferred() {
    return deferred;
  }

  /** Defers the probe if its parts are newer than that revision of the configuration. */
  void deferAfter(long revision) {
    deferred =
        resource.getPartsRevision() > revision
            && !instance.probed()
            && !instance.active()
            && !instance.busy()
            && !assigned();
  }

  /** Parts that a change has removed or altered may be active here. */
  boolean runsOutgoingParts() {
    if (assigned() && PartsChange.outgoing(resource)) {
      return !instance.probed() || instance.activeFrom(keptParts());
    }
    return trusted && instance.active() && (outdated || resource.getRemoved());
  }

  /** A change waits for this node to stop such parts, or to give up the right to start them. */
  boolean holdsUpChange() {
    return runsOutgoingParts()
        || (assigned() && PartsChange.outgoing(resource) && !PartsChange.inPlace(resource));
  }

  /** It is known whether anything of the resource is active here. */
  boolean known() {
    boolean thisRound = probeRound == turn.state().header().getProbeRound();
    return thisRound
        && !catchingUp
        && instance.probed()
        && (!outdated || (trusted && instance.active()));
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

  @SuppressWarnings("ReferenceEquality") // What an entry leaves alone stays the same object.
  void update(Resource latest) {
    if (latest == resource) {
      return;
    }
    if (latest.getClears() != resource.getClears()) {
      instance.allowStopAgain();
    }
    resource = latest;
    toRun = PartIdentity.toRun(latest);
    needs = needs(latest.getConfig());
  }

  /** Brings the instance into line with the state, replacing it when that loses nothing. */
  void refresh(boolean current) {
    owned = current && assigned();
    ResourceConfig wanted = wantedConfig();
    long round = turn.state().header().getProbeRound();
    boolean same = PartIdentity.sameParts(instance.config(), wanted);
    boolean sameGrant = owned && trusted && instance.heldUnder(resource.getToken());
    boolean fits = !same && sameGrant && instance.fits(wanted);
    catchingUp = fits && instance.busy();
    if (fits && !catchingUp) {
      instance.continueAs(wanted);
    }
    // In mid-change, the instance alone knows which of its parts have been reloaded.
    outdated = !same && !fits && !(sameGrant && resource.hasGrantedConfig());
    boolean mustStopFirst = outdated && trusted && instance.active();
    if ((outdated || probeRound != round) && !instance.busy() && !mustStopFirst) {
      instance = new Instance(turn, wanted);
      probeRound = round;
      outdated = false;
    } else if (same && !instance.busy()) {
      instance.retune(wanted);
    }
    if (!outdated) {
      trusted = current && (trusted || !resource.getRemoved() || owned);
    }
    if (!instance.active() || neededAtStart.isEmpty()) {
      neededAtStart = needs;
    }
    instance.hold(owned ? resource.getToken() : 0);
  }

  /** Whether this node is to change the parts now, under its present grant. */
  boolean changingInPlace(Orders orders) {
    return owned
        && orders.supervise()
        && PartsChange.inPlace(resource)
        && instance.probed()
        && !outdated
        && turn.state().standstill().isEmpty();
  }

  /** How many leading parts run on through the change that is under way. */
  int keptParts() {
    int most = PartsChange.inPlace(resource) ? resource.getKeptParts() : 0;
    int kept = 0;
    while (kept < most && PartIdentity.sameButForParams(instance.config(), toRun, kept)) {
      kept++;
    }
    return kept;
  }

  ResourceConfig toRun() {
    return toRun;
  }

  /** Whether it is to stop and no longer be this node's. Once so, that holds for the grant. */
  boolean parting(Orders orders) {
    return owned
        && (orders.leave()
            || instance.restarts().givenUp()
            || (orders.supervise() && resource.getRecalled()));
  }

  /** Whether all its parts are to stop, whatever its neighbours do. */
  boolean mustStop(Orders orders) {
    if (orders.halt() != null || orders.leave()) {
      return true;
    }
    boolean maintenance = turn.state().header().getMaintenance();
    return !maintenance && (parting(orders) || stray() || (outdated && trusted));
  }

  /** The state names this node as the owner, though that may be old news. */
  private boolean assigned() {
    return resource.getOwner().equals(turn.node());
  }

  private ResourceConfig wantedConfig() {
    return resource.hasGrantedConfig() && assigned() ? resource.getGrantedConfig() : toRun;
  }

  private static List<String> needs(ResourceConfig config) {
    return Stream.concat(config.getAfterList().stream(), config.getWithList().stream()).toList();
  }
}
