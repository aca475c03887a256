"""Serial cables made of pseudo-terminals, and a second network that can be cut."""

from __future__ import annotations

import contextlib
import os
import select
import threading
import tty
from pathlib import Path

from testbed import Host, Testbed


class Cable:
    """Two serial devices, named by `ends`, with a thread that carries bytes between them."""

    def __init__(self, *ends: Path) -> None:
        self.ends = ends
        self.cut = False  # loses every byte, and the ports notice nothing
        self._masters: list[int] = []
        self._devices: list[int] = []
        self._unplugging = threading.Event()
        self.plug()

    def plug(self) -> None:
        for end in self.ends:
            master, device = os.openpty()
            tty.setraw(device)
            os.set_blocking(master, False)
            end.symlink_to(os.ttyname(device))
            self._masters.append(master)
            self._devices.append(device)
        self._unplugging.clear()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        """Remove the devices, as when a USB adapter is pulled out."""
        self._unplugging.set()
        self._thread.join()
        for end in self.ends:
            end.unlink(missing_ok=True)
        for descriptor in self._masters + self._devices:
            os.close(descriptor)
        self._masters, self._devices = [], []

    def noise(self, junk: bytes) -> None:
        for master in self._masters:
            _write(master, junk)

    def _carry(self) -> None:
        while not self._unplugging.is_set():
            for master in select.select(self._masters, [], [], 0.1)[0]:
                with contextlib.suppress(BlockingIOError):
                    data = os.read(master, 4096)
                    if not self.cut:
                        _write(self._masters[1 - self._masters.index(master)], data)


def _write(master: int, data: bytes) -> None:
    """Like a wire, it loses what the other end has no room for."""
    with contextlib.suppress(BlockingIOError):
        os.write(master, data)


def cut_second_network(bed: Testbed, host: Host) -> None:
    """Part a host from the other hosts on the management network, but not from the BMCs.

    Testbed.heal() mends it.
    """
    port = f'"m{host.number}"'
    rules = (
        f'add rule bridge lab cut iifname {port} oifname "m*" drop\n'
        f'add rule bridge lab cut iifname "m*" oifname {port} drop\n'
    )
    bed.manage("nft", "-f", "-", stdin=rules)
