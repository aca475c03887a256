"""Takes a replicated service from its recipe through every kind of failover, under writes."""

from __future__ import annotations

import contextlib
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from cluster import TIMEOUT
from status import Resource, Status
from suite import Lab, expect, expect_equal
from suites.instances.agents import hide_pacemaker
from suites.instances.recipe import Recipe
from suites.instances.service import Service
from suites.instances.writers import Writers
from testbed import Host, wait_for


def walk(lab: Lab, kind: type[Service]) -> None:
    with lab.cluster(3) as cluster:
        hide_pacemaker(cluster.bed)
        # As under the packaged unit.
        cluster.environment["HA_RSCTMP"] = "/run/resource-agents"
        cluster.before_daemon = {host: "mkdir /run/resource-agents\n" for host in cluster.bed.hosts}
        Walk(lab, kind(cluster)).run()


class Walk:
    def __init__(self, lab: Lab, service: Service) -> None:
        self.lab = lab
        self.service = service
        self.cluster = service.cluster
        self.recipe = Recipe(self.cluster, service.recipe)
        self.writers = Writers(service)
        self.crashes: Counter[str] = Counter()

    def run(self) -> None:
        step = self.lab.step
        with contextlib.ExitStack() as stack:
            with step("the recipe starts one primary and two standbys"):
                self.first_start(stack)
            with step("a switchover"):
                self.switch_over()
            with step("the old primary becomes a standby"):
                self.make_whole()
            if self.service.pid_file:
                with step("the primary's server is killed, and there is a primary again"):
                    self.kill_server()
                    self.make_whole()
            with step("the primary loses power, and a standby takes over"):
                self.lose_power()
            with step("the old primary returns as a standby"):
                self.make_whole()
            with step("the primary is cut off from its peers, and a standby takes over"):
                self.cut_off()
            with step("that one returns as well"):
                self.make_whole()
            with step("the manager dies in the middle of a switchover, and the next completes it"):
                self.lose_manager()
            with step("the old manager returns"):
                self.make_whole()
        with step("two primaries never accepted writes"):
            self.writers.expect_one_primary_at_a_time()
        if self.service.replicates:
            self.count_lost_writes()
        with step("each crash cost one fence"):
            fenced = Counter(e.node for e in self.cluster.events() if e.kind == "node_fenced")
            expect_equal(fenced, self.crashes, "fences")
            self.recipe.expect_all_run()

    @property
    def primary(self) -> Host:
        return self.writers.reigns[-1].host

    def first_start(self, stack: contextlib.ExitStack) -> None:
        self.cluster.start()
        for section in self.service.preparation:
            self.recipe.run(section)
        self.service.before_start()
        stack.enter_context(self.writers.writing())
        began = time.monotonic()
        self.recipe.run("Start")
        owner = self.wait_owner(other_than=None)
        self.service.admit_client(owner)
        self.writers.crown(owner, began)
        self.make_whole()

    def switch_over(self) -> None:
        old, target, began = self.primary, self.successor(), time.monotonic()
        self.recipe.run("Switch over", n2=target)
        expect_equal(self.take_over(old, began).name, target.name, "the new primary")

    def kill_server(self) -> None:
        old, began = self.primary, time.monotonic()
        token = self.of(self.cluster.status()).token
        old.run("kill", "-s", "KILL", self.service.pid(old))
        self.cluster.wait_status("the next promotion", lambda s: self.of(s).token > token)
        self.take_over(None, began)

    def lose_power(self) -> None:
        old = self.primary
        with self.service.around_power_loss(self.lab, old):
            began = time.monotonic()
            self.crash(old)
            self.take_over(old, began)

    def cut_off(self) -> None:
        old, began = self.primary, time.monotonic()
        self.cluster.bed.partition([old])
        self.crashes[old.name] += 1
        self.take_over(old, began)
        expect(not old.powered, f"{old.name} is still on")
        self.cluster.bed.heal()

    def lose_manager(self) -> None:
        cluster, old, target = self.cluster, self.primary, self.successor()
        (manager,) = set(cluster.bed.hosts) - {old, target}
        cluster.move_manager(manager)
        began = time.monotonic()
        with ThreadPoolExecutor(1) as operator, self.service.stalled(target):
            command = operator.submit(self.recipe.run, "Switch over", n2=target)
            status = cluster.wait_status("the plan", lambda s: "mote" in self.of(s).step)
            self.lab.note(f"at the step: {self.of(status).step}")
            self.crash(manager)
            status = cluster.wait_status("the next manager", lambda s: s.manager != manager.name)
            expect(status.runs(self.service.resource) != target.name, "the plan had ended")
        command.result()
        expect_equal(self.take_over(old, began).name, target.name, "the new primary")

    def count_lost_writes(self) -> None:
        acknowledged = {write.number for write in self.writers.accepted}
        lost = acknowledged - self.numbers(self.primary)
        self.lab.note(f"{len(lost)} of {len(acknowledged)} acknowledged writes were lost")
        if self.service.lossless:
            with self.lab.step("every acknowledged write is there"):
                expect_equal(lost, set(), "lost writes")

    def of(self, status: Status) -> Resource:
        return status.resources[self.service.resource]

    def crash(self, host: Host) -> None:
        self.crashes[host.name] += 1
        host.power_off()

    def successor(self) -> Host:
        status = self.cluster.wait_status("scores", lambda s: self.service.successors(self.of(s)))
        return self.cluster.host(self.service.successors(self.of(status))[-1])

    def wait_owner(self, other_than: Host | None) -> Host:
        def moved(status: Status) -> bool:
            owner = status.runs(self.service.resource)
            return bool(owner) and not (other_than and owner == other_than.name)

        return self.cluster.host(self.of(self.cluster.wait_status("a primary", moved)).owner)

    def take_over(self, old: Host | None, began: float) -> Host:
        new = self.wait_owner(other_than=old)
        served = self.writers.crown(new, began)
        self.lab.note(f"{new.name} took writes at the address after {served - began:.1f} s")
        return new

    def make_whole(self) -> None:
        """Return once every node has an instance that keeps up, and the primary has not changed."""
        cluster, hosts = self.cluster, self.cluster.bed.hosts
        token = self.of(cluster.status()).token
        for host in hosts:
            host.power_on()

        def refusing(status: Status) -> dict[str, str]:
            instances = self.of(status).instances.items()
            reasons = {node: each.raw["reason"] for node, each in instances if each.state == "down"}
            return {n: r for n, r in reasons.items() if any(w in r for w in self.service.refusals)}

        def at_rest(status: Status) -> bool:
            accounted = self.of(status).running_on() | set(refusing(status))
            return status.settled() and not self.of(status).step and len(accounted) == len(hosts)

        for node, reason in refusing(cluster.wait_status("every instance", at_rest)).items():
            self.lab.note(f"{node} is rebuilt: {reason}")
            self.recipe.run("Bring a node back", n1=cluster.host(node))
        cluster.wait_status("all to run", lambda s: at_rest(s) and not refusing(s))
        if self.service.replicates:
            latest = self.writers.wait_write(self.primary.address, time.monotonic()).number
            for host in hosts:
                wait_for(f"{host.name} to catch up", lambda: self.holds(host, latest), TIMEOUT, 0.2)
        self.successor()
        expect_equal(self.of(cluster.status()).token, token, "the primary's token")

    def numbers(self, host: Host) -> set[int]:
        def read() -> set[int]:
            with contextlib.closing(self.service.connect(host.address)) as session:
                return session.numbers()

        return self.cluster.console.call(read)

    def holds(self, host: Host, number: int) -> bool:
        try:
            return number in self.numbers(host)
        except Exception:  # it is still starting, or lacks the table so far
            return False
