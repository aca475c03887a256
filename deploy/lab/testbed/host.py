"""One simulated machine: its namespaces, its disks and its power."""

from __future__ import annotations

import contextlib
import os
import select
import shlex
import signal
import subprocess
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.commands import LabError, run
from testbed.workload import OCF_ROOT

if TYPE_CHECKING:
    from testbed.bed import Testbed

_INIT = """\
set -e
read -r outer_pid _ < /proc/self/stat
mount -t proc proc /proc
mount -t tmpfs -o mode=755 tmpfs /run
mount -t tmpfs tmpfs /dev/shm
# A host that fences itself must not reset the real machine.
for f in /proc/sysrq-trigger /dev/watchdog*; do
    if [ -e "$f" ]; then mount --bind /dev/null "$f"; fi
done
{mounts}
echo {name} > /proc/sys/kernel/hostname
echo "$outer_pid"
exec >&2
sh -c {command} &
sleep infinity &
wait
"""


@dataclass(frozen=True)
class Usage:
    """Counters of one host. CPU time and memory leave out the Ticker process."""

    cpu_seconds: float
    pss_bytes: int
    packets_sent: int
    packets_received: int


class Host:
    """One simulated machine. Its methods may be called from any thread."""

    def __init__(self, bed: Testbed, number: int) -> None:
        self.number = number
        self.name = f"node{number}"
        self.address = f"10.77.0.{number}"
        self.management_address = f"10.78.0.{number}"
        self.bmc_address = f"10.78.0.{100 + number}"
        self.cluster_port = f"c{number}"
        self.netns = f"{bed.prefix}-{self.name}"
        self.dir = bed.dir / self.name
        self.boot_command = "true"  # shell command run at every power-on
        self.while_dying: list[Callable[[], None]] = []  # called once its processes are killed
        self._bed = bed
        self._management_port = f"m{number}"
        self._ports = (self.cluster_port, self._management_port)
        self._mounts = {"/etc/hosts": bed.dir / "hosts"}
        if OCF_ROOT.is_dir():
            self._mounts[str(OCF_ROOT)] = bed.ocf_root
        self._lock = threading.RLock()
        self._wired = False
        self._supervisor: subprocess.Popen[bytes] | None = None
        self._init_pid = 0
        self.dir.mkdir()

    def disk(self, mount_point: str) -> Path:
        """Cover an existing directory with private storage that survives power-off.

        It starts empty and appears at the next boot. Returns the backing path.
        """
        backing = self.dir / "disk" / mount_point.lstrip("/")
        backing.mkdir(parents=True, exist_ok=True)
        self.cover(mount_point, backing)
        return backing

    def cover(self, inside: str, outside: Path) -> None:
        """From the next boot, the host sees `outside` in place of an existing file or directory."""
        self._mounts[inside] = outside

    def path(self, inside: Path) -> Path:
        """The way from outside to a file as the host sees it, while the host is on."""
        return Path(f"/proc/{self._init_pid}/root{inside}")

    @property
    def powered(self) -> bool:
        """True until the last process of the host is gone."""
        supervisor = self._supervisor
        return supervisor is not None and supervisor.poll() is None

    def power_on(self) -> None:
        with self._lock:
            if self.powered:
                return
            self._unwire()
            self._wire()
            script = _INIT.format(
                name=self.name,
                command=shlex.quote(self.boot_command),
                mounts="\n".join(
                    shlex.join(["mount", "--bind", str(source), target])
                    for target, source in self._mounts.items()
                ),
            )
            unshare = ["unshare", "--pid", "--mount", "--uts", "--ipc", "--kill-child"]
            console = self.dir / "console.log"
            self._supervisor = self._bed.spawn(
                self.netns, [*unshare, "sh", "-c", script], console, capture=True
            )
            assert self._supervisor.stdout
            with self._supervisor.stdout as pipe:
                line = pipe.readline() if select.select([pipe], [], [], 30)[0] else b""
            if not line:
                self._supervisor.kill()
                self._supervisor.wait()
                raise LabError(f"{self.name} did not boot: {console.read_text()}")
            self._init_pid = int(line)

    def power_off(self) -> None:
        """Cut the power. This is also the crash fault: the BMC stays up."""
        with self._lock:
            if self._supervisor and self.powered:
                # Links first, so that peers get no FIN or RST from dying sockets.
                self._bed.switch_ip(*(f"link set {port} down" for port in self._ports))
                with contextlib.suppress(ProcessLookupError):
                    os.kill(self._init_pid, signal.SIGKILL)
                for release in self.while_dying:
                    release()
                self._supervisor.wait(30)
            self._unwire()

    def freeze(self) -> None:
        """Stop every process. The kernel still answers ARP and acknowledges TCP."""
        self._signal_each(signal.SIGSTOP)

    def thaw(self) -> None:
        self._signal_each(signal.SIGCONT)

    def run(self, *argv: str, stdin: str = "", timeout: float = 60) -> str:
        """Run a command inside the host."""
        if not self.powered:
            raise LabError(f"{self.name} is off")
        return run(["nsenter", "--all", "--target", str(self._init_pid), *argv], stdin, timeout)

    def usage(self) -> Usage:
        ticks = pss_kib = 0
        for process in self._processes():
            with contextlib.suppress(OSError):
                if b"/ticker.py\0" in (process / "cmdline").read_bytes():
                    continue
                # utime, stime, cutime, cstime: finished children count too.
                stat = (process / "stat").read_text().rpartition(")")[2].split()
                ticks += sum(map(int, stat[11:15]))
                rollup = (process / "smaps_rollup").read_text().split()
                pss_kib += int(rollup[rollup.index("Pss:") + 1]) if rollup else 0
        counters = Path(f"/proc/{self._init_pid}/root/sys/class/net/eth0/statistics")
        return Usage(
            ticks / os.sysconf("SC_CLK_TCK"),
            pss_kib * 1024,
            int((counters / "tx_packets").read_text()),
            int((counters / "rx_packets").read_text()),
        )

    def _processes(self) -> list[Path]:
        """The entries of the host's own /proc."""
        proc = Path(f"/proc/{self._init_pid}/root/proc")
        return list(proc.glob("[0-9]*")) if self.powered else []

    def _signal_each(self, number: signal.Signals) -> None:
        with self._lock:
            for _ in range(3):  # later passes catch children forked meanwhile
                for process in self._processes():
                    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                        descriptor = os.open(process, os.O_DIRECTORY)
                        try:
                            signal.pidfd_send_signal(descriptor, number)
                        finally:
                            os.close(descriptor)

    def _wire(self) -> None:
        run(["ip", "netns", "add", self.netns])
        self._wired = True
        self._bed.plug(self.netns, "eth0", self.address, "cluster", self.cluster_port)
        self._bed.plug(self.netns, "eth1", self.management_address, "mgmt", self._management_port)

    def _unwire(self) -> None:
        if self._wired:
            self._wired = False
            self._bed.switch_ip(*(f"link del {port}" for port in self._ports))
            run(["ip", "netns", "del", self.netns])
