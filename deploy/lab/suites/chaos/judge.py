"""Rules on a run from what the workload wrote and what was sent to BMCs, not from Gavel's word."""

from __future__ import annotations

import shlex
import time
from collections.abc import Sequence
from dataclasses import dataclass

from cluster import Cluster
from status import Status
from suite import expect
from testbed import ENV, Host

# Stands in front of the real ipmitool, and notes which host sends each power-off.
_IPMITOOL = """\
#!/bin/sh
[ "$1" != -V ] || exec /usr/bin/ipmitool -V
commands=$(cat)
case $commands in *"power off"*)
    read -r host < /proc/sys/kernel/hostname
    echo "$host $(date +%s.%N)" >> {journal}
esac
printf '%s\\n' "$commands" | exec /usr/bin/ipmitool "$@"
"""

_NOTE_TOKEN = 'echo "$GAVEL_NODE $GAVEL_TOKEN" >> "$0"; exec sleep infinity'

# An intent that was committed just before a split may still be sent just after it.
_GRACE = 2.0


@dataclass
class Split:
    side: set[str]
    began: float
    ended: float = float("inf")


class Judge:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._tokens = cluster.bed.dir / "tokens"
        self._power_offs = cluster.bed.dir / "power-offs"
        self._splits: list[Split] = []
        self._sizes = {len(cluster.config["nodes"])}
        self._tokens.touch()
        self._power_offs.touch()
        shim = cluster.bed.dir / "bin/ipmitool"
        shim.parent.mkdir()
        shim.write_text(_IPMITOOL.format(journal=shlex.quote(str(self._power_offs))))
        shim.chmod(0o755)
        cluster.environment["PATH"] = f"{shim.parent}:{ENV['PATH']}"
        part = {"process": ["sh", "-c", _NOTE_TOKEN, str(self._tokens)]}
        cluster.config["resources"]["tokens"] = {"parts": [part]}

    def split(self, side: Sequence[Host]) -> None:
        self._splits.append(Split({host.name for host in side}, time.monotonic()))

    def healed(self) -> None:
        for split in self._splits:
            split.ended = min(split.ended, time.monotonic())

    def senders(self, since: float, until: float = float("inf")) -> set[str]:
        """The hosts that sent a power-off between two time.monotonic() moments."""
        offset = time.time() - time.monotonic()
        lines = self._power_offs.read_text().split("\n")[:-1]
        sent = (line.split() for line in lines)
        return {host for host, when in sent if since < float(when) - offset < until}

    def rule(self, status: Status) -> None:
        self._cluster.expect_no_overlap()
        self._expect_rising_tokens()
        # A membership change may have been under way, so the kinder size counts.
        self._sizes.add(len(status.nodes))
        for split in self._splits:
            senders = self.senders(split.began + _GRACE, split.ended)
            inside, outside = senders & split.side, senders - split.side
            expect(not (inside and outside), f"both sides of a split fenced: {senders}")
            minority = 2 * len(split.side) < min(self._sizes)
            expect(not (inside and minority), f"{inside} fenced from a side without quorum")
        self._splits.clear()
        self._sizes = {len(status.nodes)}

    def summary(self) -> str:
        power_offs = len(self._power_offs.read_text().splitlines())
        writers = len(self._cluster.bed.workload.tenures())
        return f"{power_offs} power-offs sent, {writers} starts of the service"

    def _expect_rising_tokens(self) -> None:
        starts = [line.split() for line in self._tokens.read_text().splitlines()]
        expect(starts, "the resource that notes its tokens never ran")
        for (host, token), (next_host, next_token) in zip(starts, starts[1:]):
            in_place = host == next_host and token == next_token
            rises = int(next_token) > int(token)
            expect(in_place or rises, f"{next_host} got token {next_token} after {host}'s {token}")
