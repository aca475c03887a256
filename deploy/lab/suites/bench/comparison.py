"""One scenario of failover_bench.py on each product, back to back."""

from __future__ import annotations

import statistics
from dataclasses import dataclass, field
from pathlib import Path

from failover_bench import SCENARIOS, Bench, Sample, load_adapter
from testbed import LabError

PEERS = Path(__file__).resolve().parents[2] / "peers"
PROFILES = ("default", "tuned")
STEPS = ("detect", "decide", "fence", "start")

# Pacemaker's time divided by Gavel's, for each profile.
TARGETS = {
    "crash": (8, 4),
    "crash-coordinator": (5, 3),
    "freeze": (3, 3),
    "partition": (3, 3),
    "split-tie-breaker": (4, 3),
    "crash-100": (6, 3),
    "boot": (3, 1),
}
_FIGURE = {"crash-100": "all_recovered", "boot": "boot_to_service"}


@dataclass
class Series:
    figure: str
    samples: list[Sample] = field(default_factory=list)
    error: str = ""

    @property
    def sound(self) -> bool:
        return not self.error and not any(sample.get("failed") for sample in self.samples)

    def values(self, key: str = "") -> list[float]:
        key = key or self.figure
        return [sample[key] for sample in self.samples if key in sample]

    def median(self, key: str = "") -> float:
        return statistics.median(self.values(key) or [float("nan")])

    def with_range(self) -> str:
        values = self.values()
        return f"{self.median():.2f} ({min(values):.2f} to {max(values):.2f})" if values else "none"

    def __str__(self) -> str:
        steps = [f"{step} {self.median(step):.3f}" for step in STEPS if self.values(step)]
        trouble = [] if self.sound else [self.error or "a run failed"]
        return ", ".join([f"{self.with_range()} s in {len(self.values())} runs", *steps, *trouble])


@dataclass
class Row:
    scenario: str
    profile: str
    pacemaker: Series
    gavel: Series

    @property
    def ratio(self) -> float:
        return self.pacemaker.median() / self.gavel.median()

    @property
    def verdict(self) -> str:
        target = TARGETS[self.scenario][PROFILES.index(self.profile)]
        return f"{target}, {'met' if self.ratio >= target else 'missed'}"

    def lines(self) -> list[str]:
        ratio = f"ratio {self.ratio:.1f}; target {self.verdict}"
        return [f"Pacemaker {self.pacemaker}", f"Gavel     {self.gavel}", ratio]


def series(product: str, scenario: str, profile: str, runs: int, logs: Path) -> Series:
    found = Series(_FIGURE.get(scenario, "recovery"))
    bench = Bench(load_adapter(PEERS / f"{product}.py"), profile, runs, logs)
    try:
        for sample in SCENARIOS[scenario](bench):
            found.samples.append(sample)
    except LabError as error:
        found.error = str(error)
    return found


def measure(scenario: str, profile: str, runs: int, logs: Path) -> Row:
    pacemaker = series("pacemaker", scenario, profile, runs, logs)
    return Row(scenario, profile, pacemaker, series("gavel", scenario, profile, runs, logs))


def table(rows: list[Row]) -> str:
    """Markdown."""
    lines = [
        "| Scenario | Profile | Pacemaker, s | Gavel, s | Ratio | Target | Gavel's steps, ms |",
        "|---|---|---|---|---|---|---|",
    ]
    for row in rows:
        known = [step for step in STEPS if row.gavel.values(step)]
        steps = " + ".join(f"{1000 * row.gavel.median(step):.0f}" for step in known)
        times = [row.pacemaker.with_range(), row.gavel.with_range()]
        cells = [row.scenario, row.profile, *times, f"{row.ratio:.1f}", row.verdict, steps]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
