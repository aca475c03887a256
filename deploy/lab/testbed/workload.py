"""The agents that a cluster runs, and the judge of what they write."""

from __future__ import annotations

import shlex
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

from testbed.commands import write_script

OCF_ROOT = Path("/usr/lib/ocf")
OCF_PROVIDER = "lab"

_TICKER = """\
import os, sys, time
journal = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND)
host, instance = os.uname().nodename, time.monotonic_ns()
while True:
    os.write(journal, f"{host} {time.monotonic():.6f} {instance}\\n".encode())
    time.sleep(0.01)
"""

_AGENT = """\
#!/bin/sh
state="/run/{name}-$OCF_RESOURCE_INSTANCE"
{functions}
case "$1" in
    start) running || start ;;
    stop) if running; then stop; fi && rm -f "$state" ;;
    monitor) running || exit 7 ;;
    validate-all) ;;
    meta-data) cat <<XML
<?xml version="1.0"?>
<resource-agent name="{name}" version="1.0">
  <version>1.0</version>
  <longdesc lang="en">{purpose}</longdesc>
  <shortdesc lang="en">{name}</shortdesc>
  <parameters><parameter name="unused">
    <longdesc lang="en">Ignored.</longdesc><shortdesc lang="en">Ignored</shortdesc>
    <content type="string"/>
  </parameter></parameters>
  <actions>
    <action name="start" timeout="20s"/>
    <action name="stop" timeout="20s"/>
    <action name="monitor" timeout="20s" interval="10s"/>
    <action name="validate-all" timeout="20s"/>
    <action name="meta-data" timeout="5s"/>
  </actions>
</resource-agent>
XML
    ;;
    *) exit 3 ;;
esac
"""

_TICKER_FUNCTIONS = """\
running() {{ [ -s "$state" ] && read -r pid < "$state" && kill -0 "$pid" 2> /dev/null; }}
start() {{ setsid {command} < /dev/null > /dev/null 2>&1 & echo $! > "$state"; }}
stop() {{
    kill -s KILL "$pid"
    for _ in $(seq 1000); do running || return 0; sleep 0.01; done
    return 1
}}"""

_MARKER_FUNCTIONS = """\
running() {{ [ -e "$state" ]; }}
start() {{
    read -r host < /proc/sys/kernel/hostname
    : > "$state" && echo "$host $OCF_RESOURCE_INSTANCE" >> {journal}
}}
stop() {{ :; }}"""


@dataclass
class Tenure:
    """The writes of one Ticker process, from `first` to `last` in monotonic seconds."""

    host: str
    first: float
    last: float


@dataclass
class Workload:
    """Two OCF agents, and a judge that trusts only what they write.

    ocf:lab:Ticker appends "host timestamp instance" to a shared file every 10 ms.
    ocf:lab:Marker has no process and appends "host resource" when it starts.
    """

    dir: Path
    _tenures: dict[str, Tenure] = field(default_factory=dict)
    _latest: str = ""
    _overlaps: int = 0
    _offset: int = 0

    def install(self, provider: Path) -> None:
        self.dir.mkdir()
        (self.dir / "ticks").touch()
        (self.dir / "marks").touch()
        (self.dir / "ticker.py").write_text(_TICKER)
        command = shlex.join([sys.executable, "-IS", f"{self.dir}/ticker.py", f"{self.dir}/ticks"])
        ticker = _TICKER_FUNCTIONS.format(command=command)
        marker = _MARKER_FUNCTIONS.format(journal=shlex.quote(f"{self.dir}/marks"))
        for name, purpose, functions in (
            ("Ticker", "Writes a timestamp every 10 ms.", ticker),
            ("Marker", "Records where it starts.", marker),
        ):
            write_script(
                provider / name, _AGENT.format(name=name, purpose=purpose, functions=functions)
            )

    def tenures(self) -> list[Tenure]:
        """Every Ticker process so far, oldest first."""
        self._read()
        return list(self._tenures.values())

    def first_after(self, moment: float) -> Tenure | None:
        """The first Ticker that began after `moment`, if any."""
        return next((tenure for tenure in self.tenures() if tenure.first > moment), None)

    def overlaps(self) -> int:
        """Writes made by a Ticker after its successor began. Must be zero."""
        self._read()
        return self._overlaps

    def owner(self) -> str | None:
        """The host that wrote during the last half second, if any."""
        tenures = self.tenures()
        return tenures[-1].host if tenures and time.monotonic() - tenures[-1].last < 0.5 else None

    def markers(self) -> dict[str, str]:
        """The host on which each Marker last started."""
        lines = (self.dir / "marks").read_text().split("\n")[:-1]
        return {resource: host for host, resource in map(str.split, lines)}

    def _read(self) -> None:
        with (self.dir / "ticks").open("rb") as journal:
            journal.seek(self._offset)
            data = journal.read()
        data = data[: data.rfind(b"\n") + 1]
        self._offset += len(data)
        for host, stamp, instance in map(str.split, data.decode().splitlines()):
            if instance not in self._tenures:
                self._tenures[instance] = Tenure(host, float(stamp), float(stamp))
                self._latest = instance
            self._tenures[instance].last = float(stamp)
            self._overlaps += instance != self._latest
