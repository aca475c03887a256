"""What the walk needs to know of one replicated service."""

from __future__ import annotations

import abc
import contextlib
from collections.abc import Iterator

from cluster import Cluster
from status import Resource
from suite import Lab
from testbed import Host

ADDRESS = "10.77.0.100"


class Session(abc.ABC):
    """A client's connection to one server. Its methods raise whatever the client's library does."""

    @abc.abstractmethod
    def add(self, number: int) -> None:
        """Returns once the server has acknowledged the write."""

    @abc.abstractmethod
    def numbers(self) -> set[int]:
        """All that the server holds."""

    @abc.abstractmethod
    def close(self) -> None:
        ...


class Service(abc.ABC):
    recipe: str
    resource: str
    # The recipe's sections before "Start".
    preparation: tuple[str, ...] = ()
    # Words in the reason of an instance that needs the recipe's "Bring a node back".
    refusals: tuple[str, ...] = ()
    # No acknowledged write may be lost.
    lossless = True
    # A standby holds what the primary was given.
    replicates = True
    # Its first line is the server's pid.
    pid_file = ""

    def __init__(self, cluster: Cluster) -> None:
        """Gives the hosts what the recipe's "Install" would."""
        self.cluster = cluster

    @abc.abstractmethod
    def connect(self, address: str) -> Session:
        """Called in the operator's network namespace."""

    def before_start(self) -> None:
        """Called once the recipe has prepared the hosts."""

    def admit_client(self, primary: Host) -> None:
        """Make the client's account and table."""

    def successors(self, resource: Resource) -> list[str]:
        """The standbys that the agent would promote, once it has scored all that it will."""
        standbys = {n: each for n, each in resource.instances.items() if n != resource.owner}
        fit = all(each.score is not None and each.score >= 0 for each in standbys.values())
        return sorted(standbys) if fit else []

    def pid(self, host: Host) -> str:
        return host.run("head", "-n", "1", self.pid_file).strip()

    @contextlib.contextmanager
    def stalled(self, host: Host) -> Iterator[None]:
        """The agent on this host gets no answer from its server."""
        pid = self.pid(host)
        parent = host.run("ps", "-o", "ppid=", "-p", pid).strip()
        host.run("kill", "-s", "STOP", pid)
        try:
            yield
        finally:
            # runuser stops when its child does.
            host.run("kill", "-s", "CONT", pid, parent)

    @contextlib.contextmanager
    def around_power_loss(self, lab: Lab, primary: Host) -> Iterator[None]:
        """The block cuts the primary's power, and ends when another accepts writes."""
        yield
