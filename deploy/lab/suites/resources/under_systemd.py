"""A cluster whose hosts are Debian machines, with gaveld under its packaged unit."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator

from cluster import Cluster
from suite import REPOSITORY, Lab
from testbed.machine import Machine, machines

_GAVELD = """\
[Service]
Environment="JAVA_HOME={java}"
ExecStart=
ExecStart="{home}/bin/gaveld" --dir "{folder}"
"""


def write(machine: Machine, path: str, text: str) -> None:
    machine.run("sh", "-c", 'mkdir -p "${0%/*}" && printf %s "$1" > "$0"', path, text)


def install(machine: Machine, unit: str, text: str) -> None:
    write(machine, f"/etc/systemd/system/{unit}", text)


def show(machine: Machine, unit: str, setting: str) -> str:
    return machine.run("systemctl", "show", "--value", "-p", setting, unit).strip()


@contextlib.contextmanager
def booted(lab: Lab, size: int) -> Iterator[tuple[Cluster, list[Machine]]]:
    """Machines that are on. Configure the cluster, then call start()."""
    with lab.testbed(size) as bed, machines(bed) as found:
        yield Cluster(bed, lab.home), found


def start(cluster: Cluster, nodes: list[Machine]) -> None:
    # A machine sees the testbed's folder, and perhaps not the checkout.
    home = shutil.copytree(cluster.home, cluster.bed.ocf_root / "gavel", symlinks=True)
    packaged = (REPOSITORY / "deploy/dist/systemd/gaveld.service").read_text()
    cluster.init()
    for node in nodes:
        node.host.boot_command = "true"  # its files were in memory, so it cannot come back
        java, folder = cluster.environment["JAVA_HOME"], cluster.folder(node.host)
        install(node, "gaveld.service", packaged)
        paths = _GAVELD.format(java=java, home=home, folder=folder)
        install(node, "gaveld.service.d/paths.conf", paths)
        node.run("systemctl", "daemon-reload")
        node.run("systemctl", "start", "--no-block", "gaveld")
