"""Faults that leave a host alive: a disk that hangs, and a log that nobody reads."""

from __future__ import annotations

import contextlib
import os
import shlex
import subprocess
import threading
from collections.abc import Iterator

from cluster import Cluster
from testbed import ENV, Host, LabError

_LOOP_DEVICE = 7
_PIPE = "/run/gaveld.pipe"

# The image is in the node's folder, so a new folder gets a new disk. grep drops the filling.
_BOOT = """\
if [ ! -e {image} ]; then
    truncate -s 64M {image} && mkfs.ext4 -q -O ^has_journal -d {data} {image}
fi
mount -o loop,noinit_itable {image} {data} && chmod 700 {data}
mkfifo {pipe}
grep -a --line-buffered . 0<> {pipe} >> {log} &
echo $! > /run/log-reader.pid
"""

# It thaws when its input ends, so also if the lab is killed.
_FREEZE = """\
trap '' HUP INT TERM PIPE
fsfreeze --freeze "$0" || exit
echo frozen
cat > /dev/null
fsfreeze --unfreeze "$0"
"""

_BLOCK_LOG = """\
kill -s STOP "$(cat /run/log-reader.pid)"
for size in 4096 1; do yes '' | dd of="$0" bs=$size oflag=nonblock 2> /dev/null; done
true
"""


class Sickness:
    """Gives every host a file system of its own for `data`, and a pipe for its log."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._freezers: dict[Host, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        for host in cluster.bed.hosts:
            self._prepare(host)

    def hang_disk(self, host: Host) -> None:
        with self._lock:
            if host in self._freezers:
                return
            data = os.open(host.path(self._cluster.folder(host) / "data"), os.O_RDONLY)
            try:
                device = os.fstat(data).st_dev
                if os.major(device) != _LOOP_DEVICE or device == os.stat(host.dir).st_dev:
                    raise LabError(f"{host.name} has not mounted its own disk")
                freezer = self._freezers[host] = subprocess.Popen(
                    ["sh", "-c", _FREEZE, f"/proc/self/fd/{data}"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    pass_fds=[data],
                    env=ENV,
                    start_new_session=True,
                )
            finally:
                os.close(data)
            if not (freezer.stdout and freezer.stdout.readline()):
                raise LabError(f"could not freeze the disk of {host.name}")

    def release_disk(self, host: Host) -> None:
        with self._lock:
            if freezer := self._freezers.pop(host, None):
                freezer.communicate()

    def block_log(self, host: Host) -> None:
        host.run("sh", "-c", _BLOCK_LOG, _PIPE)

    def release_log(self, host: Host) -> None:
        host.run("sh", "-c", 'kill -s CONT "$(cat /run/log-reader.pid)"')

    def _prepare(self, host: Host) -> None:
        folder = self._cluster.folder(host)
        self._cluster.log_targets[host] = _PIPE
        self._cluster.before_daemon[host] = _BOOT.format(
            image=shlex.quote(str(folder / "disk.img")),
            data=shlex.quote(str(folder / "data")),
            pipe=_PIPE,
            log=shlex.quote(str(host.dir / "gaveld.log")),
        )
        # A process that waits for a frozen file system cannot die.
        host.while_dying.append(lambda: self.release_disk(host))


@contextlib.contextmanager
def sickness(cluster: Cluster) -> Iterator[Sickness]:
    """Enter it before the cluster is initialised. No disk stays frozen after it."""
    faults = Sickness(cluster)
    with contextlib.ExitStack() as stack:
        for host in cluster.bed.hosts:
            stack.callback(faults.release_disk, host)
        yield faults
