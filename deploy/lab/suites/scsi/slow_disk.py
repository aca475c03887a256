"""In the guest: a third disk, on which every write takes seconds to reach the medium."""

from __future__ import annotations

import contextlib
import mmap
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from testbed import run, wait_for

DELAY = 2
_BLOCK = 4096
_BLOCKS = 1024
_MEDIUM = "/dev/ram0"
_LUN = 2
_NODES = "ab"
_TARGET = Path("/sys/kernel/config/target")


class SlowDisk:
    """LIO on dm-delay on a RAM disk, attached to the nodes a and b."""

    def __init__(self) -> None:
        table = f"0 {_BLOCKS * _BLOCK // 512} delay {_MEDIUM} 0 0 {_MEDIUM} 0 {DELAY * 1000}"
        run(["dmsetup", "create", "--noudevsync", "slow", "--table", table])
        minor = run(["dmsetup", "info", "-c", "--noheadings", "-o", "minor", "slow"]).strip()
        store = _TARGET / "core/iblock_0/slow"
        store.mkdir(parents=True)
        (store / "control").write_text(f"udev_path=/dev/dm-{minor}")
        (store / "wwn/vpd_unit_serial").write_text(f"5c51000{_LUN}")
        (store / "enable").write_text("1")
        (group,) = _TARGET.glob("iscsi/iqn*/tpgt_1")
        lun = group / f"lun/lun_{_LUN}"
        lun.mkdir()
        (lun / "disk").symlink_to(store)
        for host, node in enumerate(_NODES):
            (acl,) = group.glob(f"acls/*:{node}")
            (acl / lun.name).mkdir()
            (acl / lun.name / "disk").symlink_to(lun)
            Path(f"/sys/class/scsi_host/host{host}/scan").write_text(f"0 0 {_LUN}")

    def of(self, node: str) -> str:
        device = Path(f"/sys/bus/scsi/devices/{_NODES.index(node)}:0:0:{_LUN}")

        def node_file() -> str:
            files = [Path("/dev", block.name) for block in device.glob("block/*")]
            return str(files[0]) if files and files[0].exists() else ""

        return wait_for(f"the slow disk on {node}", node_file, 60, 0.1)

    def landed(self) -> int:
        """How many blocks of the medium have been written."""
        descriptor = os.open(_MEDIUM, os.O_RDONLY | os.O_DIRECT)
        with mmap.mmap(-1, _BLOCKS * _BLOCK) as content:
            os.preadv(descriptor, [content], 0)
            os.close(descriptor)
            return sum(content[block * _BLOCK] for block in range(_BLOCKS))

    @contextlib.contextmanager
    def writing(self, node: str) -> Iterator[None]:
        """Begin a write to another block five times a second, without waiting for any."""
        descriptor = os.open(self.of(node), os.O_WRONLY | os.O_DIRECT)
        ones = mmap.mmap(-1, _BLOCK)
        ones.write(b"\x01" * _BLOCK)
        over = threading.Event()

        def write(block: int) -> None:
            with contextlib.suppress(OSError):  # refused, once the node is fenced
                os.pwrite(descriptor, ones, block * _BLOCK)

        def begin_writes() -> None:
            for block in range(0, _BLOCKS, 2):
                threading.Thread(target=write, args=[block], daemon=True).start()
                if over.wait(0.2):
                    return

        threading.Thread(target=begin_writes, daemon=True).start()
        try:
            yield
        finally:
            over.set()
