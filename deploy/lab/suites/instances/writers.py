"""Clients that write to every server all the time, and the judge of who accepted what."""

from __future__ import annotations

import contextlib
import itertools
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from cluster import TIMEOUT
from suite import expect
from suites.instances.service import ADDRESS, Service
from testbed import Host, LabError, poll

PAUSE = 0.05


@dataclass(frozen=True)
class Write:
    address: str
    number: int
    sent: float
    acknowledged: float


@dataclass(frozen=True)
class Reign:
    """A primary. It may accept writes from `earliest`, and its predecessor until `first_write`."""

    host: Host
    earliest: float
    first_write: float


class Writers:
    """One client for the floating address, and one for each host's own, which nothing shields."""

    def __init__(self, service: Service) -> None:
        self.accepted: list[Write] = []
        self.reigns: list[Reign] = []
        self._service = service
        self._numbers = itertools.count(1)
        self._errors: dict[str, str] = {}

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        done = threading.Event()
        addresses = [ADDRESS, *(host.address for host in self._service.cluster.bed.hosts)]
        threads = [
            threading.Thread(target=self._write, args=(address, done), daemon=True)
            for address in addresses
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            done.set()
            for thread in threads:
                thread.join(5)

    def _write(self, address: str, done: threading.Event) -> None:
        self._service.cluster.console.enter()
        while not done.wait(PAUSE):
            try:
                with contextlib.closing(self._service.connect(address)) as session:
                    refused = 0
                    while refused < 20 and not done.wait(PAUSE):
                        number, sent = next(self._numbers), time.monotonic()
                        try:
                            session.add(number)
                            self.accepted.append(Write(address, number, sent, time.monotonic()))
                        except Exception as error:
                            self._errors[address] = repr(error)
                            refused += 1
            except Exception as error:
                self._errors[address] = repr(error)

    def wait_write(self, address: str, since: float) -> Write:
        """The first acknowledged write to this address that was sent after a moment."""

        def found() -> Write | None:
            return next((w for w in self.accepted if w.address == address and w.sent > since), None)

        if write := poll(found, TIMEOUT):
            return write
        raise LabError(f"{address} acknowledged no write; last error: {self._errors.get(address)}")

    def crown(self, host: Host, earliest: float) -> float:
        """Note a new primary, and return when it was first written to at the floating address."""
        # The sessions of a server that was killed may go on for a moment.
        again = self.reigns and self.reigns[-1].host is host
        first = self.wait_write(host.address, time.monotonic() if again else earliest)
        self.reigns.append(Reign(host, earliest, first.acknowledged))
        return self.wait_write(ADDRESS, first.sent).acknowledged

    def expect_one_primary_at_a_time(self) -> None:
        ends = [reign.first_write for reign in self.reigns[1:]] + [float("inf")]
        wrong = [
            write
            for write in self.accepted
            if write.address != ADDRESS
            and not any(
                reign.host.address == write.address
                and reign.earliest <= write.acknowledged
                and write.sent <= end
                for reign, end in zip(self.reigns, ends)
            )
        ]
        reigns = [(reign.host.name, reign.first_write) for reign in self.reigns]
        expect(not wrong, f"{len(wrong)} writes outside the reigns {reigns}: {wrong[:3]}")
