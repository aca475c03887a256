package io.gavel.server.core.state;

import io.gavel.internal.Member;
import io.gavel.internal.NotePowerOn;
import io.gavel.internal.Phase;
import io.gavel.internal.PowerOn;
import io.gavel.internal.RequestPowerOn;
import io.gavel.v1.EventKind;
import java.util.List;

/** Rules for switching a node on. Its admission or its next fence ends a request too. */
final class PowerOnRules {
  private PowerOnRules() {}

  static void request(StateDraft draft, RequestPowerOn record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    String name = member.getName();
    Refusal.unless(
        !Members.fenceFailed(member),
        "the fence of %s has failed and is being tried again; repair its device, or run `gavel fence confirm %s` once it is down"
            .formatted(name, name));
    Refusal.unless(
        member.getPhase() != Phase.PHASE_FENCING
            && !member.getFence().getInFlight()
            && member.getFenceRequest().isEmpty(),
        "a fence of " + name + " is under way; try again when it has ended");
    List<String> devices = record.getDevicesList();
    Refusal.unless(!devices.isEmpty(), name + " has no power device; switch it on by hand");
    // Each request adds an event or comes with one, so no two have the same revision.
    long serial = draft.before.events().revision();
    draft.put(
        member.toBuilder()
            .setPowerOn(PowerOn.newBuilder().setSerial(serial).addAllDevices(devices)));
    if (draft.entry.hasOperator()) {
      draft.tell(EventKind.EVENT_KIND_OPERATOR_REQUEST, name, name + " is to be powered on");
    }
  }

  static void note(StateDraft draft, NotePowerOn record) {
    Member member = Refusal.find(draft.members, "node", record.getNode());
    String name = member.getName();
    Refusal.unless(
        member.hasPowerOn() && member.getPowerOn().getSerial() == record.getSerial(),
        "that power-on is over");
    if (member.getPhase() == Phase.PHASE_FENCED) {
      FailoverHistory.addSteps(draft, member.getFence().getFailover(), record.getStepsList());
    }
    if (record.getOn()) {
      draft.put(member.toBuilder().clearPowerOn());
      draft.tell(
          EventKind.EVENT_KIND_NODE_POWERED_ON,
          name,
          name + " is powered on: " + record.getSummary());
    } else {
      draft.put(
          member.toBuilder()
              .setPowerOn(
                  member.getPowerOn().toBuilder()
                      .setFailure(StateDraft.bounded(record.getSummary()))
                      .setGivenUp(record.getGivenUp())));
    }
  }
}
