"""Resources whose parts write down what is done to them, and a directory that follows one."""

from __future__ import annotations

import contextlib
import shlex
import time
from collections.abc import Iterator
from dataclasses import dataclass

from cluster import SERVICE, TIMEOUT, Cluster, ocf
from status import Json
from suite import expect_equal
from testbed import OCF_PROVIDER, Host, wait_for

# Like a stock agent, it finds its service only by the instance name and HA_RSCTMP that started it.
_RECORDER = """\
#!/bin/sh
state="$HA_RSCTMP/Recorder-$OCF_RESOURCE_INSTANCE"
note() {{ echo "$GAVEL_NODE $GAVEL_RESOURCE $OCF_RESOURCE_INSTANCE $1" >> {journal}; }}
case "$1" in
    start) note start && : > "$state" ;;
    stop) if [ -e "$state" ]; then note stop && rm "$state"; fi ;;
    monitor)
        [ -e "$state" ] || exit 7
        if [ -e "/run/degraded-$GAVEL_RESOURCE" ]; then note degraded; exit 190; fi
        note monitor ;;
    validate-all) ;;
    meta-data) echo '<resource-agent name="Recorder"><parameters/><actions/></resource-agent>' ;;
    *) exit 3 ;;
esac
"""
_PROCESS = """\
echo "$GAVEL_NODE $GAVEL_RESOURCE - start" >> "$0"
exec -a "process-of-$GAVEL_RESOURCE" sleep infinity
"""
RECORDER: Json = {"ocf": f"{OCF_PROVIDER}:Recorder", "monitor-interval": "1s"}
# What release 0.1.0 tells each resource's Recorder that it is called.
INSTANCE_NAMES = {SERVICE: f"{SERVICE}@disk", "single": "single", "pair": "pair@2", "web": "web@1"}


@dataclass(frozen=True)
class Action:
    node: str
    resource: str
    instance: str  # "-" for a process
    action: str


class Services:
    """Configures one resource for each of four nodes, and judges by what the parts write."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        bed = cluster.bed
        self._journal = bed.workload.dir / "actions"
        self._journal.touch()
        agent = bed.ocf_root / "resource.d" / OCF_PROVIDER / "Recorder"
        agent.write_text(_RECORDER.format(journal=shlex.quote(str(self._journal))))
        agent.chmod(0o755)
        self.process: Json = {"process": ["/bin/bash", "-c", _PROCESS, str(self._journal)]}
        self._files = {host: host.disk("/srv") / "site/site.conf" for host in bed.hosts}
        for file in self._files.values():
            file.parent.mkdir()

    def configure(self) -> None:
        disk = {"name": "disk", **RECORDER}
        self.cluster.config["resources"] = {
            "single": {"prefer": ["node1"], "parts": [RECORDER]},
            SERVICE: {
                "prefer": ["node2", "node4", "node1"],
                "parts": [disk, *ocf("Ticker")["parts"], self.process],
            },
            "pair": {"prefer": ["node3"], "parts": [self.process, RECORDER]},
            "web": {"prefer": ["node4"], "parts": [RECORDER, self.process]},
        }
        self.cluster.config["files"] = {"site": {"directory": "/srv/site", "resource": SERVICE}}

    def actions(self) -> list[Action]:
        return [Action(*line.split()) for line in self._journal.read_text().split("\n")[:-1]]

    def wait_action(self, resource: str, action: str, times: int = 1) -> Action:
        """Wait for actions of a resource's Recorder from now on, and return the last."""
        known = len(self.actions())

        def latest() -> Action | None:
            found = [
                each
                for each in self.actions()[known:]
                if (each.resource, each.action) == (resource, action)
            ]
            return found[-1] if len(found) >= times else None

        return wait_for(f"the action {action} of {resource}", latest, TIMEOUT, 0.1)

    def expect_in_place(self) -> None:
        """Each resource is monitored under its first name, and only its owner has its process."""
        status = self.cluster.wait_settled()
        known = len(self.actions())
        wanted = {(status.runs(name), name) for name in INSTANCE_NAMES}
        wait_for(
            f"monitors of {wanted}",
            lambda: wanted <= {(each.node, each.resource) for each in self.actions()[known:]},
            TIMEOUT,
            0.1,
        )
        names = {
            (each.resource, each.instance)
            for each in self.actions()
            if each.resource in INSTANCE_NAMES and each.instance != "-"
        }
        expect_equal(names, set(INSTANCE_NAMES.items()), "values of OCF_RESOURCE_INSTANCE")
        processes = [
            (line.split()[0].removeprefix("process-of-"), host.name)
            for host in self.cluster.bed.hosts
            for line in host.run("ps", "-e", "-o", "args=").splitlines()
            if line.startswith("process-of-")
        ]
        owners = [
            (name, status.runs(name))
            for name, resource in self.cluster.config["resources"].items()
            if self.process in resource["parts"]
        ]
        expect_equal(sorted(processes), sorted(owners), "processes")

    @contextlib.contextmanager
    def undisturbed(self) -> Iterator[None]:
        """The block fences nobody, and starts or stops no part of the four resources."""
        began, known = time.monotonic(), len(self.actions())
        grants, writers = self._grants(), len(self.cluster.bed.workload.tenures())
        yield
        self.expect_in_place()
        changes = [
            each
            for each in self.actions()[known:]
            if each.resource in INSTANCE_NAMES and each.action in ("start", "stop")
        ]
        expect_equal(changes, [], "starts and stops")
        expect_equal(self._grants(), grants, "owners and tokens")
        self.cluster.wait_writer()
        expect_equal(len(self.cluster.bed.workload.tenures()), writers, "starts of the Ticker")
        expect_equal(self.cluster.power_offs(began), set(), "hosts that were sent a power-off")

    def _grants(self) -> dict[str, tuple[str, int]]:
        resources = self.cluster.status().resources
        return {name: (resources[name].owner, resources[name].token) for name in INSTANCE_NAMES}

    def edit_file(self, source: Host, text: str) -> None:
        self._files[source].write_text(text)
        self.wait_file(text)

    def wait_file(self, text: str) -> None:
        """Wait until every host that is on has this text in the replicated file."""
        for host, file in self._files.items():
            if host.powered:
                what = f"{text!r} in the file on {host.name}"
                wait_for(what, lambda: file.exists() and file.read_text() == text, TIMEOUT)
