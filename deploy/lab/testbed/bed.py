"""The hosts and their BMCs, the networks between them, and the cleaning up."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from testbed.bmc import BMC_CIPHER_SUITE, BMC_USER, Bmc
from testbed.commands import DIE_WITH_PARENT, ENV, LabError, run, wait_for
from testbed.host import Host
from testbed.workload import OCF_PROVIDER, OCF_ROOT, Workload

# Runs when its stdin closes, so it also cleans up after a killed harness.
_JANITOR = """\
read -r _
for ns in /run/netns/"$1"-*; do
    if [ -e "$ns" ]; then ip netns del "${ns##*/}"; fi
done
rm -rf "$2" || { sleep 1; rm -rf "$2"; }
"""


class Testbed:
    """A context manager for `size` hosts, all off, with running BMCs.

    If `keep` is given, the scratch directory is copied below it on exit.
    """

    def __init__(self, size: int, keep: Path | None = None) -> None:
        if not 1 <= size <= 99:
            raise ValueError("size must be between 1 and 99")
        self.prefix = f"lab{secrets.token_hex(4)}"
        self.bmc_password = secrets.token_hex(8)
        self.dir = Path(tempfile.gettempdir()) / self.prefix
        self.ocf_root = self.dir / "ocf"
        self.workload = Workload(self.dir / "shared")
        self.hosts: list[Host] = []
        self.bmcs: dict[Host, Bmc] = {}
        self._size = size
        self.keep = keep
        self._switch = f"{self.prefix}-switch"

    def __enter__(self) -> Testbed:
        if os.geteuid():
            raise LabError("the testbed needs root")
        with contextlib.ExitStack() as stack:
            self.dir.mkdir(mode=0o700)
            janitor = subprocess.Popen(
                ["sh", "-c", _JANITOR, "janitor", self.prefix, str(self.dir)],
                stdin=subprocess.PIPE,
                env=ENV,
                start_new_session=True,
            )
            stack.callback(janitor.communicate)
            stack.callback(self._save_scratch)
            self._build(stack)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def partition(self, side: Sequence[Host]) -> None:
        """Silently cut `side` off on the cluster network. Management stays up."""
        ports = ", ".join(f'"{host.cluster_port}"' for host in side)
        self._nft(
            f"add rule bridge lab cut iifname {{ {ports} }} oifname != {{ {ports} }} drop\n"
            f"add rule bridge lab cut iifname != {{ {ports} }} oifname {{ {ports} }} drop\n"
        )

    def heal(self) -> None:
        self._nft("flush chain bridge lab cut\n")

    def ipmitool(self, host: Host, *argv: str) -> str:
        """Send an IPMI 2.0 command to the BMC of `host`."""
        login = ["-H", host.bmc_address, "-U", BMC_USER, "-P", self.bmc_password]
        return self.manage("ipmitool", "-I", "lanplus", "-C", str(BMC_CIPHER_SUITE), *login, *argv)

    def manage(self, *argv: str, stdin: str = "") -> str:
        """Run a command on the management network, outside every host."""
        return run(["nsenter", f"--net=/run/netns/{self._switch}", *argv], stdin)

    def switch_ip(self, *commands: str) -> None:
        run(["ip", "-n", self._switch, "-batch", "-"], "\n".join(commands))

    def plug(self, netns: str, device: str, address: str, bridge: str, port: str) -> None:
        """Connect a namespace to a bridge. The MAC address survives reboots."""
        mac = "02:00:" + ":".join(f"{int(octet):02x}" for octet in address.split("."))
        self.switch_ip(
            f"link add name {port} type veth peer name {device} address {mac} netns {netns}",
            f"link set {port} master {bridge} up",
        )
        commands = f"link set lo up\naddr add {address}/24 dev {device}\nlink set {device} up"
        run(["ip", "-n", netns, "-batch", "-"], commands)

    def spawn(
        self, netns: str, argv: Sequence[str], log: Path, capture: bool = False
    ) -> subprocess.Popen[bytes]:
        """Start a process in a network namespace. It dies with the calling thread."""
        with log.open("ab") as output:
            return subprocess.Popen(
                [*DIE_WITH_PARENT, "ip", "netns", "exec", netns, *argv],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if capture else output,
                stderr=output,
                cwd="/",
                env=ENV,
                start_new_session=True,
            )

    def _nft(self, script: str) -> None:
        self.manage("nft", "-f", "-", stdin=script)

    def _build(self, stack: contextlib.ExitStack) -> None:
        run(["ip", "netns", "add", self._switch])
        self.switch_ip(
            "link add name cluster up type bridge",
            "link add name mgmt address 02:00:0a:4e:00:fe up type bridge",
            "addr add 10.78.0.254/24 dev mgmt",
        )
        self._nft(
            "add table bridge lab\n"
            "add chain bridge lab cut { type filter hook forward priority 0; }\n"
        )
        if OCF_ROOT.is_dir():
            shutil.copytree(OCF_ROOT, self.ocf_root, symlinks=True)
        self.workload.install(self.ocf_root / "resource.d" / OCF_PROVIDER)
        self.hosts = [Host(self, number) for number in range(1, self._size + 1)]
        names = "".join(f"{host.address} {host.name}\n" for host in self.hosts)
        (self.dir / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        for host in self.hosts:
            stack.callback(host.power_off)
            self.bmcs[host] = Bmc(self, host)
            stack.callback(self.bmcs[host].close)
        wait_for("the BMCs", lambda: all(bmc.listening() for bmc in self.bmcs.values()), 10)

    def _save_scratch(self) -> None:
        def skip(parent: str, names: list[str]) -> list[str]:
            paths = (Path(parent, name) for name in names)
            return [p.name for p in paths if p == self.ocf_root or not (p.is_dir() or p.is_file())]

        if self.keep:
            shutil.copytree(self.dir, self.keep / self.prefix, ignore=skip)
