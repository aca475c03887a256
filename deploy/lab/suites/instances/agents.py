"""Stock agents from Debian packages that cannot be installed, since they bring Pacemaker along."""

from __future__ import annotations

import fcntl
import shutil
import tempfile
from pathlib import Path

from shell import shell
from suite import REPOSITORY, expect
from testbed import ENV, OCF_ROOT, LabError, Testbed

CACHE = REPOSITORY / "deploy/target/lab-packages"
TOOLS = ("crm_attribute", "crm_master", "attrd_updater", "crm_node", "crm_resource", "crm_mon")


def unpack(package: str) -> Path:
    """The folder that holds the package's files. It is downloaded once, and none of it is run."""
    tree = CACHE / package
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not tree.is_dir():
            with tempfile.TemporaryDirectory(dir=CACHE) as name:
                scratch = Path(name)
                _download(package, scratch)
                shell("dpkg-deb", "--extract", next(scratch.glob("*.deb")), scratch / "tree")
                (scratch / "tree").rename(tree)
    return tree


def _download(package: str, folder: Path) -> None:
    try:
        shell("apt-get", "download", package, cwd=folder)
    except LabError:
        # The lists may be missing or stale.
        shell("apt-get", "-o", "DPkg::Lock::Timeout=300", "update")
        shell("apt-get", "download", package, cwd=folder)


def add_agents(bed: Testbed, *packages: str) -> None:
    """Give every host the OCF agents of these packages, unchanged."""
    for package in packages:
        agents = unpack(package) / OCF_ROOT.relative_to("/")
        shutil.copytree(agents, bed.ocf_root, symlinks=True, dirs_exist_ok=True)


def hide_pacemaker(bed: Testbed) -> None:
    """Call before the hosts boot. Pacemaker is on a machine that has run the suite `bench`."""
    found = [path for tool in (*TOOLS, "cibadmin", "pacemakerd") if (path := _installed(tool))]
    for host in bed.hosts:
        for path in found:
            host.cover(path, Path("/dev/null"))
    expect(not any(host.powered for host in bed.hosts), "a host has booted with Pacemaker's tools")


def _installed(program: str) -> str | None:
    return shutil.which(program, path=ENV["PATH"])
