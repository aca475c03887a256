"""Gives two hosts a kernel of their own, with DRBD, in an emulated guest that dies with the host.

Emulation is slow, so gaveld stays on the host. Where the host has an agent that needs the kernel,
a stub runs the stock agent in the guest, with the same variables. Where the guest would have
Pacemaker's tools, stubs run Gavel's on the host. The guests' cable is UDP on the cluster network.
"""

from __future__ import annotations

import shlex
import shutil
from pathlib import Path

from cluster import Cluster
from suite import REPOSITORY
from suites.instances.agents import TOOLS
from testbed import OCF_ROOT, Host, run
from testbed.commands import write_script

PACKAGES = ["qemu-system-x86", "busybox-static", "cpio", "kmod", "socat", "e2fsprogs"]
DISK = "/dev/vg0/data"
_HOST_END, _GUEST_END = "10.79.0.1", "10.79.0.2"
_CABLE_PORT = 7790
# With fixed addresses, the emulator translates each program once.
_QUICK = "norandmaps mitigations=off cryptomgr.notests"

_CUT = f"""\
add table bridge cable
add chain bridge cable cut {{ type filter hook forward priority 0; }}
add rule bridge cable cut udp dport {_CABLE_PORT} drop
"""

_INIT = """\
#!/boot/busybox sh
set -e
/boot/busybox --install -s /boot/bin
export PATH=/boot/bin
mkdir -p /proc /sys /dev /run/lock /tmp /srv /var/lib/drbd /host/usr /usr /etc {shared} {folder}/run
ln -s /run /run/lock /var/
ln -s {folder} /var/lib/gavel
ln -s {shared}/{name}/tools {folder}/run/tools
for dir in bin sbin lib lib64; do ln -s usr/$dir /$dir; done
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
ln -s /proc/self/fd /dev/fd
hostname {name}
# Modules for CPU features that the guest lacks refuse to load, which is harmless.
while read -r module; do insmod "$module" 2>/dev/null || :; done </boot/modules
attach() {{ mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000,$3 $1 $2; }}
attach usr /host/usr ro,cache=loose
attach etc /etc ro,cache=loose
attach shared {shared} ro,cache=loose
attach drbd /etc/drbd.d rw
mount -t overlay -o lowerdir={shared}/usr:/host/usr overlay /usr
mkdir $(dirname {disk})
ln -s /dev/vda {disk}
ip link set lo up
ip addr add {guest_end}/30 dev eth0
ip link set eth0 up
ip addr add 10.2.0.{number}/24 dev eth1
ip link set eth1 mtu 1400 up
dmesg -n 7
exec /usr/bin/env PATH=/usr/bin socat TCP-LISTEN:7000,bind={guest_end},fork,reuseaddr \\
    EXEC:"{shared}/relay --serve",nofork
"""

_BOOT = """\
ip tuntap add guest mode tap
ip addr add {host_end}/30 dev guest
ip link set guest up
socat TCP-LISTEN:7000,bind={host_end},fork,reuseaddr EXEC:"{relay} --serve",nofork &
{qemu} < /dev/null &
until timeout 10 {relay} {guest_end} true 2> /dev/null; do sleep 0.5; done
"""


class GuestKernels:
    """Make it before the cluster starts. `agents` are PROVIDER/TYPE."""

    def __init__(self, cluster: Cluster, pair: tuple[Host, Host], agents: list[str]) -> None:
        self._cluster = cluster
        self._shared = cluster.bed.dir / "guests"
        self._relay = self._shared / "relay"
        image = run([str(REPOSITORY / "deploy/lab/scsi-guest"), "--image"], timeout=600)
        self._image = Path(image.strip())
        self._install(Path(__file__).with_name("relay"), self._relay)
        handler = "lib/drbd-fence-peer"
        self._install(cluster.home / handler, self._shared / "usr/lib/gavel" / handler)
        for agent in agents:
            self._move_into_guest(agent)
        for host, peer in (pair, pair[::-1]):
            cluster.before_daemon[host] = _BOOT.format(
                host_end=_HOST_END,
                guest_end=_GUEST_END,
                relay=self._relay,
                qemu=shlex.join(self._qemu(host, peer)),
            )

    def prefix(self) -> list[str]:
        """What makes a command, given to a host, run in its guest."""
        return [str(self._relay), _GUEST_END]

    def run(self, host: Host, *argv: str) -> str:
        return host.run(*self.prefix(), *argv, timeout=120)

    def kernel_log(self, host: Host) -> str:
        """Of every boot so far."""
        return (host.dir / "kernel.log").read_text(errors="replace")

    def cut_cable(self) -> None:
        self._cluster.bed.manage("nft", "-f", "-", stdin=_CUT)

    def mend_cable(self) -> None:
        self._cluster.bed.manage("nft", "delete table bridge cable")

    def _install(self, source: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)

    def _move_into_guest(self, agent: str) -> None:
        path = OCF_ROOT / "resource.d" / agent
        stock = self._shared / path.relative_to("/")
        self._install(path, stock)
        write_script(
            self._cluster.bed.ocf_root / "resource.d" / agent,
            f'#!/bin/sh\n[ "$1" != meta-data ] || exec {stock} "$@"\n'
            f'exec {self._relay} {_GUEST_END} {path} "$@"\n',
        )
        # The agent finds what lies beside it by its own path.
        for library in path.parent.glob("*.sh"):
            self._install(library, stock.with_name(library.name))

    def _initrd(self, host: Host) -> Path:
        folder = self._cluster.folder(host)
        for tool in TOOLS:
            write_script(
                self._shared / host.name / "tools" / tool,
                f'#!/bin/bash\n. {self._relay} {_HOST_END} {folder}/run/tools/{tool} "$@"\n',
            )
        write_script(
            host.dir / "initrd/init",
            _INIT.format(
                shared=self._shared,
                folder=folder,
                name=host.name,
                number=host.number,
                disk=DISK,
                guest_end=_GUEST_END,
            ),
        )
        pack = 'cd "$0" && { cat "$1"; echo init | cpio --quiet -o -H newc; } > cpio'
        run(["sh", "-c", pack, str(host.dir / "initrd"), str(self._image / "drbd.cpio")])
        return host.dir / "initrd/cpio"

    def _qemu(self, host: Host, peer: Host) -> list[str]:
        disk = host.dir / "disk.img"
        with disk.open("wb") as blank:
            blank.truncate(16 << 20)
        settings = shutil.copytree("/etc/drbd.d", host.dir / "drbd.d")
        argv = "qemu-system-x86_64 -accel tcg -cpu Nehalem -m 384 -nodefaults -display none".split()
        argv += ["-no-reboot", "-kernel", str(self._image / "vmlinuz")]
        argv += ["-initrd", str(self._initrd(host))]
        argv += ["-append", "console=ttyS0 quiet panic=-1 " + _QUICK]
        argv += ["-chardev", f"file,id=log,append=on,path={host.dir}/kernel.log"]
        argv += ["-serial", "chardev:log", "-drive", f"file={disk},format=raw,if=virtio"]
        links = [
            "tap,ifname=guest,script=no,downscript=no",
            f"socket,udp={peer.address}:{_CABLE_PORT},localaddr={host.address}:{_CABLE_PORT}",
        ]
        for index, link in enumerate(links):
            card = f"virtio-net,netdev=n{index},romfile=,mac=02:00:00:00:0{index}:0{host.number}"
            argv += ["-netdev", f"{link},id=n{index}", "-device", card]
        for tag, path in dict(usr="/usr", etc="/etc", shared=self._shared, drbd=settings).items():
            readonly = "off" if path is settings else "on"
            share = f"local,path={path},mount_tag={tag},security_model=none,multidevs=remap"
            argv += ["-virtfs", f"{share},readonly={readonly}"]
        return argv
