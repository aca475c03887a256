"""One cluster and two releases: which each node runs, and the CLI of either."""

from __future__ import annotations

import copy
import re
import shutil
import signal
from pathlib import Path

from cluster import API_PORT, TIMEOUT, Cluster
from status import Status
from suite import expect, expect_equal
from testbed import Host, wait_for

RESTART_ANNOUNCED = 75


class Releases:
    """`old` and `new` are the same cluster, each with the programs of its release."""

    def __init__(self, cluster: Cluster, released: Path) -> None:
        self.new = cluster
        self.old = copy.copy(cluster)
        self.old.home = released
        # No stall of a busy machine may pass for a failure. The power check finds crashes sooner.
        cluster.config["policy"] = {
            "failure-timeout": "30s",
            "heartbeat-interval": "200ms",
            "election-timeout": "1s",
        }

    def replace_daemon(self, host: Host, release: Cluster) -> None:
        """End gaveld as the runbook says, and start that of a release."""
        expect_equal(release.stop_daemon(host, signal.SIGUSR1), RESTART_ANNOUNCED, "exit status")
        host.boot_command = release.daemon_command(host)
        release.start_daemon(host)

    def install(self, host: Host, release: Cluster) -> None:
        """Upgrade a node or take it back, and wait until it is in service."""
        before = release.status().nodes[host.name].incarnation
        self.replace_daemon(host, release)
        self.wait_admitted(host, before)
        command = host.run("sh", "-c", 'tr "\\0" " " < "/proc/$(cat /run/gaveld.pid)/cmdline"')
        expect(f"{release.home}/lib/" in command, f"{host.name} runs {command}")

    def wait_admitted(self, host: Host, after: int) -> None:
        cluster = self.new
        cluster.wait_status(
            f"{host.name} to be admitted again", lambda s: s.nodes[host.name].incarnation > after
        )
        wait_for(f"{host.name} to serve", lambda: cluster.get(host, "/readyz")[0] == 200, TIMEOUT)
        self.wait_whole()

    def wait_whole(self) -> Status:
        """Wait until all is settled, the manager has the casting vote, and every node knows it."""

        def whole(status: Status) -> bool:
            votes = {name: 2 if name == status.manager else 1 for name in status.nodes}
            return status.settled() and status.votes() == votes

        status = self.new.wait_status("the cluster to settle, with its casting vote", whole)
        for host in self.new.bed.hosts:
            what = f"{host.name} to catch up"
            self.new.wait_status(what, lambda s: s.revision >= status.revision, on=host)
        return status


def asking(release: Cluster, host: Host) -> Cluster:
    """The cluster through a context that knows only one node."""
    narrowed = copy.copy(release)
    narrowed.context = release.bed.dir / f"context-{host.name}"
    if not narrowed.context.exists():
        shutil.copytree(release.context, narrowed.context)
        file = narrowed.context / "context.properties"
        only = f"endpoints={host.address}:{API_PORT}"
        text, count = re.subn(r"(?m)^endpoints\b.*$", only, file.read_text())
        expect_equal(count, 1, f"lists of endpoints in {file}")
        file.write_text(text)
    return narrowed
