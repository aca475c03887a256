package io.gavel.server.core.node;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.GrantKind;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.PartsChange;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.stream.Stream;

/** A resource on this node: what the state says of it, beside what its parts are doing here. */
final class LocalResource {
  private final StepContext context;
  private final PartTasks tasks;
  private final OperatorHolds holds;
  private LocalParts localParts;
  private LocalInstance instance;
  private LocalMigration migration;
  private Resource whole;

  /** The grant, held or not, under which this node would run the parts. */
  private Resource resource;

  private ResourceConfig toRun;
  private List<String> needs;
  private List<String> formerNeeds;
  private long probeRound;
  private boolean owned;
  private boolean deferred;

  /** The local parts are no longer the ones to run, or were probed too early. */
  private boolean outdated;

  /** The local parts become the resource's new ones, once its present operation has ended. */
  private boolean catchingUp;

  /** The local parts were the resource's in a current state, not only in the stored log. */
  private boolean trusted;

  private boolean probeAgain;

  LocalResource(StepContext context, Resource resource) {
    this.context = context;
    this.tasks = new PartTasks(context, this);
    this.holds = new OperatorHolds(context, this);
    this.whole = resource;
    this.resource = Grants.on(resource, context.node());
    this.toRun = PartIdentity.toRun(resource);
    this.needs = needs(resource.getConfig());
    this.formerNeeds = needs;
    this.probeRound = context.state().header().getProbeRound();
    begin(wantedConfig(), 0);
  }

  LocalParts localParts() {
    return localParts;
  }

  LocalInstance instance() {
    return instance;
  }

  LocalMigration migration() {
    return migration;
  }

  Resource whole() {
    return whole;
  }

  Resource resource() {
    return resource;
  }

  String name() {
    return resource.getConfig().getName();
  }

  /** This node holds a grant for it: as its owner, or a share. */
  boolean owned() {
    return owned;
  }

  /** This node is its one owner. With instances, that is to hold the promotion. */
  boolean owner() {
    return owned && whole.getOwner().equals(context.node());
  }

  boolean hasInstances() {
    return InstanceSettings.hasInstances(localParts.config());
  }

  boolean holdsPromotion() {
    return owner() && Grants.isPromotion(whole);
  }

  boolean promoting(AllowedWork allowed) {
    return holdsPromotion() && allowed.supervise() && !whole.getRecalled() && !instance.promoted();
  }

  boolean demoting(AllowedWork allowed) {
    return holdsPromotion() && allowed.supervise() && whole.getRecalled();
  }

  /** This node holds the other end of its migration. */
  boolean spare() {
    return assigned() && resource.getKind() == GrantKind.GRANT_KIND_MIGRATION;
  }

  /** It is what clients are to use: the owner's copy, or any instance if none is promoted. */
  boolean serves() {
    return localParts.config().getPromote()
        ? instance.promoted()
        : owned && !spare() && localParts.running();
  }

  /** Something of it may be active here. */
  boolean active() {
    return (localParts.active() && !holds.heldOut()) || migration.expecting();
  }

  OperatorHolds holds() {
    return holds;
  }

  PartTasks tasks() {
    return tasks;
  }

  void probeAgain() {
    probeAgain = true;
    context.wakeAt(context.now());
  }

  void log(String text) {
    context.log(name() + " " + text);
  }

  /** The resources that its rules put it {@code after} or {@code with}. */
  List<String> needs() {
    return needs;
  }

  /** The same, before the changes whose old parts still run on this node. */
  List<String> formerNeeds() {
    return formerNeeds;
  }

  /** No old parts run on this node any more. */
  void forgetFormerNeeds() {
    formerNeeds = needs;
  }

  /** It is not probed yet, because a probe might take the parts that it replaces for its own. */
  boolean deferred() {
    return deferred;
  }

  /** Defers the probe if its parts are newer than that revision of the configuration. */
  void deferAfter(long revision) {
    deferred =
        resource.getPartsRevision() > revision
            && !localParts.probed()
            && !localParts.active()
            && !localParts.busy()
            && !assigned();
  }

  /** Parts that a change has removed or altered may be active here. */
  boolean runsOutgoingParts() {
    if (grantOutgoing()) {
      return !localParts.probed() || localParts.activeFrom(keptParts());
    }
    return trusted && active() && (outdated || resource.getRemoved());
  }

  /** A change waits for this node to stop such parts, or to give up the right to start them. */
  boolean holdsUpChange() {
    return runsOutgoingParts() || (grantOutgoing() && !PartsChange.inPlace(resource));
  }

  /** It is known whether anything of the resource is active here. */
  boolean known() {
    boolean thisRound = probeRound == context.state().header().getProbeRound();
    return thisRound
        && !probeAgain
        && !catchingUp
        && localParts.probed()
        && (!outdated || (trusted && localParts.active()));
  }

  /** Active here without a grant, or perhaps promoted without one. */
  boolean stray() {
    return trusted && active() && (!owned || instance.usurps());
  }

  /** Gone from the configuration, with nothing left to do here. */
  boolean finished() {
    return resource.getRemoved() && !owned && !localParts.busy() && !(trusted && active());
  }

  void forget() {
    update(whole.toBuilder().setRemoved(true).clearOwner().clearShares().build());
  }

  @SuppressWarnings("ReferenceEquality") // What an entry leaves alone stays the same object.
  void update(Resource latest) {
    if (latest == whole) {
      return;
    }
    if (latest.getClears() != whole.getClears()) {
      holds.cleared();
      localParts.allowStopAgain();
      if (hasInstances()) {
        localParts.restarts().forget();
      }
    }
    probeAgain |= latest.getProbes() != whole.getProbes();
    whole = latest;
    resource = Grants.on(latest, context.node());
    toRun = PartIdentity.toRun(latest);
    needs = needs(latest.getConfig());
  }

  /** Brings the local parts into line with the state, replacing them when that loses nothing. */
  void refresh(boolean current) {
    owned = current && assigned();
    ResourceConfig wanted = wantedConfig();
    long round = context.state().header().getProbeRound();
    boolean same = PartIdentity.sameParts(localParts.config(), wanted);
    boolean sameGrant = owned && trusted && localParts.heldUnder(resource.getToken());
    boolean fits = !same && sameGrant && localParts.fits(wanted);
    catchingUp = fits && localParts.busy();
    if (fits && !catchingUp) {
      localParts.continueAs(wanted);
    }
    // In mid-change, only this node knows which of the parts have been reloaded.
    outdated = !same && !fits && !(sameGrant && resource.hasGrantedConfig());
    boolean mustStopFirst = outdated && trusted && active();
    if ((outdated || probeRound != round || probeAgain) && !localParts.busy() && !mustStopFirst) {
      begin(wanted, migration.sentUnder());
      probeAgain = false;
      probeRound = round;
      outdated = false;
    } else if (same && !localParts.busy()) {
      localParts.retune(wanted);
    }
    if (!outdated) {
      trusted = current && (trusted || !resource.getRemoved() || owned);
    }

    localParts.hold(owned ? resource.getToken() : 0);
    holds.refresh();
    if (hasInstances()) {
      instance.refresh();
    } else {
      migration.refresh();
    }
  }

  /** Whether this node is to change the parts now, under its present grant. */
  boolean changingInPlace(AllowedWork allowed) {
    return owned
        && allowed.supervise()
        && PartsChange.inPlace(resource)
        && localParts.probed()
        && !outdated
        && context.state().standstill().isEmpty();
  }

  /** How many leading parts run on through the change that is under way. */
  int keptParts() {
    int most = PartsChange.inPlace(resource) ? resource.getKeptParts() : 0;
    int kept = 0;
    while (kept < most && PartIdentity.sameButForParams(localParts.config(), toRun, kept)) {
      kept++;
    }
    return kept;
  }

  ResourceConfig toRun() {
    return toRun;
  }

  /** Whether it is to stop and no longer be this node's. Once so, that holds for the grant. */
  boolean parting(AllowedWork allowed) {
    return owned
        && (allowed.leave()
            || (hasInstances() ? instance.over() : localParts.restarts().givenUp())
            || (allowed.supervise() && resource.getRecalled()));
  }

  /** Whether all its parts are to stop, whatever its neighbours do. */
  boolean mustStop(AllowedWork allowed) {
    if (allowed.halt() != null || allowed.leave()) {
      return true;
    }
    boolean maintenance = context.state().header().getMaintenance();
    return !maintenance
        && !holds.leftAlone(allowed)
        && (parting(allowed)
            || (stray() && !owned)
            || instance.mustStop()
            || (outdated && trusted));
  }

  /** An instance that waits for its turn does not count. The manager has others wait for it. */
  private boolean grantOutgoing() {
    return assigned() && PartsChange.outgoing(resource) && !PartsChange.rolling(resource);
  }

  private void begin(ResourceConfig config, long sentUnder) {
    localParts = new LocalParts(context, config, tasks);
    instance = new LocalInstance(context, this, localParts, tasks);
    migration = new LocalMigration(context, this, localParts, sentUnder);
  }

  /** The state names this node as the owner, though that may be old news. */
  boolean assigned() {
    return resource.getOwner().equals(context.node());
  }

  private ResourceConfig wantedConfig() {
    return resource.hasGrantedConfig() && assigned() ? resource.getGrantedConfig() : toRun;
  }

  private static List<String> needs(ResourceConfig config) {
    return Stream.concat(config.getAfterList().stream(), config.getWithList().stream()).toList();
  }
}
