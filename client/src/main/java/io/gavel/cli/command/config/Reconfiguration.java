package io.gavel.cli.command.config;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.TextOutput;
import io.gavel.cli.text.Wording;
import io.gavel.config.RehearsedStops;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.EffectKind;
import io.gavel.v1.Finding;
import io.gavel.v1.ResourceEffect;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** What {@code apply} and {@code restore} share: the effects and warnings that come before. */
final class Reconfiguration {
  private final Invocation run;
  private final ClusterChange.Flags flags;
  private final ClusterChange change;
  private final ChangeResult rehearsal;
  private final List<ResourceEffect> effects;
  private final Set<Finding> warned = new HashSet<>();

  /** Rehearses the change, and so throws if the cluster would refuse it. */
  Reconfiguration(Invocation run, ClusterChange.Flags flags, ClusterChange change) {
    this.run = run;
    this.flags = flags;
    this.change = change;
    rehearsal = change.rehearse();
    // Release 0.1.0 lists no effects, and changes nothing in place.
    effects =
        rehearsal.getEffectsCount() > 0
            ? rehearsal.getEffectsList()
            : List.copyOf(RehearsedStops.of(rehearsal.getEventsList()).values());
  }

  /** Lists the effects, and goes on only after a yes. */
  void confirm(String consequence) {
    if (flags.dryRun) {
      tell(run.progress());
    } else {
      tell(run.asks() ? run.terminal().err() : run.progress());
      run.confirm(consequence);
    }
  }

  /** Lists the effects. If something stops, it asks a person, but never holds up a script. */
  void confirmStops(boolean scripted) {
    List<String> interrupted =
        effects.stream()
            .filter(effect -> effect.getKind() != EffectKind.EFFECT_KIND_RELOAD)
            .filter(effect -> effect.getKind() != EffectKind.EFFECT_KIND_ADD_PARTS)
            .filter(effect -> effect.getKind() != EffectKind.EFFECT_KIND_MIGRATE)
            .map(ResourceEffect::getResource)
            .toList();
    boolean person = !scripted && !run.json() && run.terminal().keyboard().isPresent();
    if (person && run.asks() && !interrupted.isEmpty()) {
      confirm("This interrupts " + Wording.list(interrupted) + ".");
    } else {
      tell(run.progress());
    }
  }

  ChangeResult commit() {
    ChangeResult result = flags.dryRun ? change.show(rehearsal) : change.commit();
    warn(result);
    return result;
  }

  void await() throws InterruptedException {
    change.await(CommonEffects.foretold(rehearsal));
  }

  private void tell(TextOutput page) {
    if (!effects.isEmpty()) {
      page.line(flags.dryRun ? "This would:" : "This will:");
      effects.forEach(effect -> page.line("  ", effect.getText()));
      page.line();
      page.flush();
    }
    warn(rehearsal);
  }

  private void warn(ChangeResult result) {
    for (Finding warning : result.getWarningsList()) {
      if (warned.add(warning)) {
        run.warn(warning.getText());
      }
    }
  }
}
