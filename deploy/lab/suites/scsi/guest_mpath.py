"""In the guest: the stock fence_mpath and mpathpersist, for two nodes with two paths each."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from probe import probe
from suite import Lab, expect, expect_equal
from suites.scsi.guest import can_write, holder, keys
from testbed import run
from testbed.commands import write_script

A, B = 0xA, 0xB
INITIATORS = {A: "ab", B: "cd"}
HOME = Path("/var/tmp/mpath")
TREE = HOME / "tree"

# Each node has its own multipath.conf, beside this script.
_MPATHPERSIST = f"""\
#!/usr/bin/env -S unshare --mount --propagation unchanged sh
mount --bind "${{0%/*}}" /etc
LD_LIBRARY_PATH={TREE}/lib:{TREE}/usr/lib/x86_64-linux-gnu exec {TREE}/sbin/mpathpersist "$@"
"""


def unpack(tree: Path) -> None:
    """On the host. To install these would bring udev and an initramfs with them."""
    tree.mkdir()
    packages = ["multipath-tools", "libaio1", "liburcu8"]
    run(["env", "--chdir", str(tree), "apt-get", "download", *packages], timeout=300)
    for package in tree.glob("*.deb"):
        run(["dpkg", "--extract", str(package), str(tree)])


def install(unpacked: Path) -> None:
    """The guest's /usr is read-only, and the tools load their plug-ins from /lib/multipath."""
    shutil.copytree(unpacked, TREE, symlinks=True, ignore=shutil.ignore_patterns("share", "*.deb"))
    Path("/lib.new").mkdir()
    for entry in Path("/usr/lib").iterdir():
        Path("/lib.new", entry.name).symlink_to(entry)
    Path("/lib.new/multipath").unlink(missing_ok=True)
    Path("/lib.new/multipath").symlink_to(TREE / "lib/multipath")
    Path("/lib").unlink()
    Path("/lib.new").rename("/lib")


def attach(key: int) -> dict[str, object]:
    """Makes a node's map, and returns the agent's parameters on that node."""
    # The nodes share a kernel, so each knows the disk under an id of its own. There is no udev.
    name = f"node{key:x}"
    paths = [f"/dev/node-{initiator}" for initiator in INITIATORS[key]]
    Path("/run/udev/data").mkdir(parents=True, exist_ok=True)
    for number in (os.stat(path).st_rdev for path in paths):
        record = Path(f"/run/udev/data/b{os.major(number)}:{os.minor(number)}")
        record.write_text(f"I:1\nE:ID_SERIAL={name}\nE:ID_WWN={name}\n")
    table = f"0 32768 multipath 0 0 1 1 round-robin 0 2 1 {paths[0]} 1 {paths[1]} 1"
    run(["dmsetup", "create", "--noudevsync", name, "--uuid", f"mpath-{name}", "--table", table])
    run(["dmsetup", "mknodes"])
    mpathpersist = HOME / name / "mpathpersist"
    write_script(mpathpersist, _MPATHPERSIST)
    (HOME / name / "multipath.conf").write_text(f"defaults {{\nreservation_key {key:#x}\n}}\n")
    return {
        "agent": "fence_mpath",
        "key": f"{key:x}",
        "millis": 300_000,
        "param.devices": f"/dev/mapper/{name}",
        "param.mpathpersist_path": mpathpersist,
        "param.store_path": HOME / name,
        "param.power_timeout": 120,
    }


def steps(lab: Lab) -> None:
    install(lab.logs / "multipath")
    nodes = {key: attach(key) for key in INITIATORS}
    with probe(lab.home, lab.logs) as driver:
        with lab.step("fence_mpath registers each node's key on both its paths"):
            for node in nodes.values():
                driver.succeeds("let-in", victim=node["key"], **node)
            expect_equal(keys("/dev/node-a"), [A, A, B, B], "keys")
            expect_equal(holder("/dev/node-a"), A, "the holder")
        with lab.step("its fence takes the key from both paths of the holder"):
            lab.note("; ".join(driver.succeeds("fence", victim=f"{A:x}", **nodes[B]).steps))
            expect(not can_write("/dev/node-a") and not can_write("/dev/node-b"), "a can write")
            expect_equal((keys("/dev/node-c"), holder("/dev/node-c")), ([B, B], B), "the rest")
        with lab.step("the victim cannot fence its fencer, and writes once it is let in again"):
            driver.fails("fence", "", victim=f"{B:x}", **nodes[A])
            expect_equal(keys("/dev/node-c"), [B, B], "keys")
            driver.succeeds("let-in", victim=f"{A:x}", **nodes[A])
            expect_equal(keys("/dev/node-a"), [A, A, B, B], "keys")
            expect(can_write("/dev/node-a"), "a cannot write")
