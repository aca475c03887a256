"""A host of the testbed as a Debian machine: a throw-away copy of this system, under systemd."""

from __future__ import annotations

import contextlib
import shlex
from collections.abc import Iterator
from pathlib import Path

from testbed import Host, LabError, Testbed, wait_for

# The root is an overlay whose changes stay in memory. Kernel settings are read-only, /dev holds no
# hardware, and systemd sees only its own control group.
_BOOT = """\
set -e
root=/run/machine/root
mkdir -p $root /run/machine/upper /run/machine/work
mount -t overlay -o lowerdir=/,upperdir=/run/machine/upper,workdir=/run/machine/work overlay $root
mount -t tmpfs -o mode=755 tmpfs $root/run
mount -t tmpfs -o mode=1777 tmpfs $root/tmp
mount -t tmpfs -o mode=755 tmpfs $root/dev
for device in null zero full random urandom; do cp -a /dev/$device $root/dev; done
: > {console}
: > $root/dev/console
mount --bind {console} $root/dev/console
mkdir -p $root{bed} $root/usr/lib/ocf
mount --bind {bed} $root{bed}
mount --bind {bed}/ocf $root/usr/lib/ocf
mount -t proc proc $root/proc
mount --bind -o ro $root/proc/sys $root/proc/sys
[ ! -e /proc/sysrq-trigger ] || mount --bind /dev/null $root/proc/sysrq-trigger
mount -t sysfs -o ro sysfs $root/sys
mount -t cgroup2 cgroup2 $root/sys/fs/cgroup
cd $root
pivot_root . mnt
umount --lazy /mnt
# Nothing starts but what is asked for, and dpkg installs documentation as on a real machine.
rm -rf /etc/systemd/system/* /lib/systemd/system/*.wants /lib/systemd/system-generators \
    /etc/dpkg/dpkg.cfg.d/* /etc/fstab /etc/hostname /var/lib/man-db/auto-update
overrides=/etc/systemd/system/gaveld.service.d
mkdir $overrides
printf '[Service]\\nStandardOutput=append:%s\\n' {log} > $overrides/lab.conf
container=lab exec /lib/systemd/systemd --unit=multi-user.target --log-target=console
"""

_ENTER = """\
mkdir /run/cgroup && mount -t cgroup2 cgroup2 /run/cgroup && mkdir -p /run/cgroup{group} &&
echo $$ > /run/cgroup{group}/cgroup.procs &&
exec unshare --pid --fork --mount --cgroup sh -c {boot}
"""


class Machine:
    def __init__(self, bed: Testbed, host: Host, group: str) -> None:
        self.host = host
        boot = _BOOT.format(
            bed=shlex.quote(str(bed.dir)),
            console=shlex.quote(str(host.dir / "systemd.log")),
            log=shlex.quote(str(host.dir / "gaveld.log")),
        )
        host.boot_command = _ENTER.format(group=shlex.quote(group), boot=shlex.quote(boot))
        host.power_on()
        wait_for(f"systemd on {host.name}", self._booted, 30, 0.2)

    def pid(self) -> str:
        """That of its systemd, as the host sees it."""
        return self.host.run("pgrep", "--oldest", "--exact", "systemd").strip()

    def run(self, *argv: str | Path) -> str:
        words = [str(word) for word in argv]
        return self.host.run("nsenter", "--all", "--target", self.pid(), *words, timeout=300)

    def service(self, setting: str) -> str:
        return self.run("systemctl", "show", "--value", "-p", setting, "gaveld").strip()

    def _booted(self) -> bool:
        with contextlib.suppress(LabError):
            return bool(self.run("systemctl", "is-active", "multi-user.target"))
        return False


@contextlib.contextmanager
def machines(bed: Testbed) -> Iterator[list[Machine]]:
    """Boot every host, each in a control group below this process's own."""
    own = Path("/proc/self/cgroup").read_text().partition("0::")[2].strip().rstrip("/")
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    hierarchy = next((mount[1] for mount in mounts if mount[2] == "cgroup2"), None)
    if hierarchy is None:
        raise LabError("systemd needs the cgroup2 file system, which is not mounted")
    group = f"{own}/{bed.prefix}"
    try:
        yield [Machine(bed, host, f"{group}/{host.name}") for host in bed.hosts]
    finally:
        for host in bed.hosts:
            host.power_off()
        for folder in sorted(Path(hierarchy + group).glob("**"), reverse=True):
            folder.rmdir()
