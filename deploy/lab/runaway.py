"""A crowd of busy processes beside a gaveld, in its own scheduling group."""

from __future__ import annotations

import shlex

from cluster import Cluster
from testbed import Host

# All are made before any spins: each waits for the end of a pipe. The crowd has a process group
# of its own, by which it is ended.
_CROWD = """\
{ until [ -e "/run/crowd.$$" ]; do sleep 0.1; done; rm "/run/crowd.$$"; } | {
  exec 3<&0
  for _ in $(seq "$0"); do { read -r _ <&3; while :; do :; done; } & done
  echo $$ > /run/crowd.on
  : > "/run/crowd.$$"
  sleep "$1"
  rm -f /run/crowd.on
  kill -s KILL -- -$$
}
"""

# The kernel may divide the CPU among sessions first, and no process can join another's.
_LISTENER = f"""\
rm -f /run/crowd; mkfifo /run/crowd
while read -r size seconds; do
  perl -e 'setpgrp; exec @ARGV' sh -c {shlex.quote(_CROWD)} "$size" "$seconds" &
done 0<> /run/crowd > /dev/null 2>&1 &
"""


def allow(cluster: Cluster) -> None:
    """Call this before the cluster starts."""
    cluster.beside_daemon += _LISTENER


def begin(host: Host, size: int, seconds: int) -> None:
    host.run("sh", "-c", 'echo "$0" "$1" 1<> /run/crowd', str(size), str(seconds))


def is_on(host: Host) -> bool:
    return "crowd.on" in host.run("ls", "/run").split()


def end(host: Host) -> None:
    host.run("sh", "-c", 'kill -s KILL -- "-$(cat /run/crowd.on)" && rm /run/crowd.on')
