"""Four nodes with every kind of sink and pulse, watched by Prometheus and a browser."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import tty
from collections.abc import Callable
from pathlib import Path

from cluster import HTTP_PORT, SERVICE, Cluster, ocf
from console import ADDRESS
from status import Json
from suite import REPOSITORY, Lab, check, expect, expect_equal
from suites.alerts import receivers
from suites.alerts.browser import Page, chromium
from suites.alerts.prometheus import scraping
from suites.alerts.receivers import SNMP_PASSWORD, SNMP_USERS, Inbox, Web, lines
from testbed import OCF_PROVIDER, wait_for

MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"
_FAILS_WITH_MARKUP = f"""\
#!/bin/sh
[ "$1" = start ] || exec "${{0%/*}}/Marker" "$@"
echo 'ocf-exit-reason:{MARKUP}' >&2
exit 1
"""


class Watchers:
    """Its methods are the stages of one story, in order."""

    def __init__(self, lab: Lab, cluster: Cluster, stack: contextlib.ExitStack) -> None:
        self.lab, self.cluster, self.stack = lab, cluster, stack
        self.manager, self.owner, self.heir, self.viewed = cluster.bed.hosts
        self.shipped = REPOSITORY / "deploy/monitoring"
        self.web = stack.enter_context(Web(cluster))
        self.traps = stack.enter_context(receivers.snmptrapd(cluster, self.shipped))
        self.prometheus = stack.enter_context(scraping(cluster, self.shipped / "rules.yaml"))
        self.page: Page = stack.enter_context(chromium(cluster))
        self._configure_sinks()
        self._configure_pulses()
        for node, host in zip(cluster.config["nodes"], cluster.bed.hosts):
            node["networks"] = {"second": host.management_address}
        cluster.config["resources"] = {
            SERVICE: {**ocf("Ticker"), "prefer": [self.owner.name, self.heir.name]},
            "mail": {**ocf("Marker"), "prefer": [self.manager.name]},
            "queue": {**ocf("Marker"), "prefer": [self.viewed.name]},
            "cache": {"promote": True, "prefer": [self.manager.name], "parts": [self._replica()]},
        }
        # The story needs its manager to stay, however much of the machine Chromium takes.
        cluster.config["policy"]["election-timeout"] = "1s"
        # This one is to fail, and the suite should not wait long for that.
        cluster.config["fence-devices"]["bmc4"] |= {"timeout": "4s", "retries": 0}

    def _replica(self) -> Json:
        flag = "/run/promoted"
        roles = {
            "promote": ["touch", flag],
            "demote": ["rm", "-f", flag],
            "is-promoted": ["test", "-e", flag],
        }
        return {"process": ["sleep", "infinity"], "roles": roles}

    def _configure_sinks(self) -> None:
        home = self.cluster.bed.dir
        logger = self.stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        logger.bind(str(home / "syslog"))
        self.syslog = Inbox(logger.fileno())
        self.told = home / "told"
        record = 'echo "$GAVEL_ALARM_KIND $GAVEL_ALARM_SUBJECT" >> "$0"'
        mute = self.stack.enter_context(receivers.listener(self.cluster))
        self.cluster.config["sinks"] = {
            **receivers.snmp_sinks(self.cluster),
            "dead": {"type": "webhook", "url": receivers.url_of(mute)},
            "hook": {"type": "webhook", "url": self.web.url},
            "script": {"type": "command", "command": ["sh", "-c", record, str(self.told)]},
            "log": {"type": "syslog", "socket": str(home / "syslog"), "min-severity": "critical"},
        }

    def _configure_pulses(self) -> None:
        relay = self.stack.enter_context(self.cluster.console.socket(socket.SOCK_DGRAM))
        relay.bind((ADDRESS, 0))
        wire, device = os.openpty()
        tty.setraw(device)
        for descriptor in (wire, device):
            self.stack.callback(os.close, descriptor)
        self.datagrams, self.wire = Inbox(relay.fileno()), Inbox(wire)
        every = {"interval": "500ms"}
        one = {"interval": "500ms", "nodes": [self.viewed.name]}
        self.cluster.config["pulses"] = {
            "udp": {"type": "udp", "to": f"{ADDRESS}:{relay.getsockname()[1]}", **every},
            "http": {"type": "http", "to": self.web.url + "/{node}", **one},
            "serial": {"type": "serial", "to": os.ttyname(device), **one},
        }

    def start(self) -> None:
        cluster = self.cluster
        with self.lab.step("every node says that it is starting, and that it became a member"):
            cluster.start()
            for host in cluster.bed.hosts:
                self.web.wait_post(kind="node_starting", sender=host.name)
                self.web.wait_post(kind="node_admitted", subject=host.name)
            cluster.move_manager(self.manager)
            cluster.move_service(self.owner)
        with self.lab.step("the resource check answers 200 on the owner alone"):
            codes = [503, 200, 503, 503]
            wait_for("the checks", lambda: self._codes(f"/resources/{SERVICE}") == codes, 30)
            expect_equal(self._codes("/healthz") + self._codes("/readyz"), [200] * 8, "health")
        with self.lab.step("Prometheus scrapes all nodes"):
            self.prometheus.wait("sum(up) == 4 and sum(gavel_quorate) == 4")
            self.prometheus.wait("sum(gavel_manager) == 1 and min(gavel_quorum_votes) == 5")

    def _codes(self, path: str) -> list[int]:
        return [self.cluster.get(host, path)[0] for host in self.cluster.bed.hosts]

    def pulse(self) -> None:
        name = self.viewed.name

        def beats() -> list[int]:
            line = f"gavel lab {name}"
            heard = self.datagrams.lines().count(line), self.wire.lines().count(line)
            return [*heard, self.web.gets.count(f"/{name}")]

        def others_beat(times: int) -> None:
            line = f"gavel lab {self.manager.name}"
            goal = self.datagrams.lines().count(line) + times
            wait_for("other pulses", lambda: self.datagrams.lines().count(line) >= goal, 60)

        with self.lab.step("a node in service sends its pulse by UDP, serial line and HTTP"):
            wait_for("the pulses", lambda: min(beats()) > 0, 60)
        with self.lab.step("its pulse ends when it is drained, while the others' go on"):
            self.cluster.gavel("node", "drain", name)
            wait_for("/readyz", lambda: self.cluster.get(self.viewed, "/readyz")[0] == 503, 60)
            others_beat(2)  # for a beat that was on its way
            before = beats()
            others_beat(4)
            expect_equal(beats(), before, "pulses of a drained node")
        with self.lab.step("it begins again on resume"):
            self.cluster.gavel("node", "resume", name)
            wait_for("the pulses", lambda: all(a > b for a, b in zip(beats(), before)), 60)

    def failover(self) -> None:
        page, lost = self.page, self.owner.name
        row = f'[data-resource="{SERVICE}"]'
        with self.lab.step("the page follows a failover, with a sink that never answers"):
            page.open(f"http://{self.viewed.address}:{HTTP_PORT}/")
            page.wait_text(row, "running", lost)
            self.owner.power_off()
            page.wait_text(f'[data-node="{lost}"]', "fenced")
            page.wait_text(".failover", f"{lost} failed", "succeeded", "detect", "fence", "start")
            page.wait_text(f"{row} td:nth-child(3)", self.heir.name)
            page.wait_text("#alarms", f"{lost} is lost")
        with self.lab.step("the page shows each instance, with its role and score"):
            for host, role in ((self.manager, "promoted"), (self.heir, "unpromoted")):
                line = f'[data-resource="cache"] [data-instance="{host.name}"]'
                page.wait_text(line, f"running · {role} · score 0")
        if self.lab.args.screenshots:
            self._take_screenshots(self.lab.args.screenshots)
        with self.lab.step("snmptrapd decodes version 2c and 3 traps with our MIB"):
            self._wait_traps("gavelAlarmSet", "nodeLost(7)", f"{lost} is lost", "critical(3)")
            self._wait_traps("gavelAlarmCleared", "nodeOutOfService(5)")
        with self.lab.step("the webhook, the command and the system log are told"):
            self.web.wait_post(kind="failover_succeeded", subject=lost, repeat=False)
            wait_for("the command", lambda: f"node_lost {lost}" in lines(self.told), 60)
            logged = wait_for("the system log", self._logged(f"critical: {lost} is lost"), 60)
            expect(logged.startswith("<26>"), f"not daemon.crit: {logged}")
        with self.lab.step("each survivor counts one fence and one failover"):
            self.prometheus.wait('count(gavel_fences_total{outcome="confirmed"} == 1) == 3')
            self.prometheus.wait("count(gavel_failover_duration_seconds_count == 1) == 3")
        with self.lab.step("promtool accepts the metrics"):
            metrics = self.cluster.get(self.manager, "/metrics")[1]
            done = self.cluster.console.run(["promtool", "check", "metrics"], stdin=metrics)
            expect("gavel_alarm{" in metrics and not done.returncode, done.stdout + done.stderr)
        with self.lab.step("every query of the dashboard finds data"):
            for panel in json.loads((self.shipped / "dashboard.json").read_text())["panels"]:
                for target in panel["targets"]:
                    self.prometheus.wait(target["expr"].replace("$job", "gavel"))

    def _take_screenshots(self, folder: Path) -> None:
        self.page.screenshot(folder / "status-page-narrow.png", "light", 400)
        self.page.screenshot(folder / "status-page-dark.png", "dark", 1200)
        self.page.screenshot(folder / "status-page.png", "light", 1200)

    def _logged(self, text: str) -> Callable[[], str | None]:
        return lambda: next((line for line in self.syslog.lines() if text in line), None)

    def _wait_traps(self, *parts: str) -> None:
        for sender in ("community lab-community", *(f"user {user}," for user in SNMP_USERS)):
            wait_for(
                f"a trap from {sender} with {parts}",
                lambda: any(all(p in line for p in (sender, *parts)) for line in lines(self.traps)),
                60,
            )

    def trouble(self) -> None:
        cluster, page = self.cluster, self.page
        with self.lab.step("markup in a part's error is shown as text"):
            agent = cluster.bed.ocf_root / "resource.d" / OCF_PROVIDER / "Markup"
            agent.write_text(_FAILS_WITH_MARKUP)
            agent.chmod(0o755)
            cluster.config["resources"]["odd"] = {**ocf("Markup"), "max-restarts": 0}
            cluster.gavel("apply", str(cluster.write_config()), "--no-wait")
            page.wait_text('[data-resource="odd"]', "down", MARKUP)
            tags = page.evaluate("document.querySelectorAll('main img, b').length")
            expect_equal(tags, 0, "elements made from the error")
        with self.lab.step("a new manager sends the active alarms again, and its traps are taken"):
            cluster.move_manager(self.heir)
            self.web.wait_post(kind="node_lost", sender=self.heir.name, repeat=True)
            self._wait_traps("nodeLost(7)", f"Sender.0 = STRING: {self.heir.name}", "true(1)")
        with self.lab.step("the page says that it is stale when its node is gone"):
            expect_equal(page.text("#stale"), "", "the notice")
            expect(not self.prometheus.query('ALERTS{alertname="GavelClusterDisabled"}'), "early")
            cluster.bed.switch_ip(f"link set b{self.viewed.number} down")
            self.viewed.power_off()
            page.wait_text("#stale", "Stale", f"{self.viewed.name} does not answer")
        with self.lab.step("Prometheus fires the cluster-disabled rule when that fence fails"):
            self.prometheus.wait('ALERTS{alertname="GavelClusterDisabled", alertstate="firing"}')
            self.web.wait_post(kind="cluster_disabled", cleared=False)
            page.open(f"http://{self.heir.address}:{HTTP_PORT}/")
            page.wait_text("#reason", "disabled")
            expect_equal(page.problems, [], "errors in the page")
        with self.lab.step("no secret is in the status, the metrics or a log"):
            seen = [cluster.get(self.heir, path)[1] for path in ("/status.json", "/metrics")]
            text = "".join(seen + [cluster.log(host) for host in cluster.bed.hosts])
            for secret in (SNMP_PASSWORD, "lab-community", cluster.bed.bmc_password):
                expect(secret not in text, "a secret has leaked")


@check
def watchers(lab: Lab) -> None:
    with lab.cluster(4) as cluster, contextlib.ExitStack() as stack:
        story = Watchers(lab, cluster, stack)
        story.start()
        story.pulse()
        story.failover()
        story.trouble()
