"""Quorum that must hold, or come back, while a node is away."""

from __future__ import annotations

import signal

from suite import Lab, check, expect, expect_equal
from suites.operations.steps import add, undisturbed, wait_log, wait_state, wait_votes


@check
def kept_quorum(lab: Lab) -> None:
    with lab.cluster(2, spares=1) as cluster:
        cluster.start()
        first, new = cluster.manager(), cluster.bed.hosts[2]
        second = next(host for host in cluster.bed.hosts[:2] if host is not first)
        cluster.move_service(second)
        with lab.step("a pair's manager waits for its peer's restart"), undisturbed(cluster):
            expect_equal(cluster.stop_daemon(second, signal.SIGUSR1), 75, "the exit status")
            cluster.signal_daemon(first, signal.SIGTERM)
            wait_log(cluster, first, f"keeps quorum: {second.name} is restarting")
            cluster.start_daemon(second)
            expect_equal(cluster.wait_exit(first), 0, "the exit status")
            status = wait_votes(cluster, [first, second])
            expect_equal(status.manager, second.name, "the manager")
            expect("needs its vote" not in cluster.log(first), "it says that it cost the quorum")
        with lab.step("a node that was down elects one that joined meanwhile"):
            first.power_off()
            add(cluster, new)
            wait_state(cluster, new, "online")
            wait_votes(cluster, [first, second, new])
            second.power_off()
            first.power_on()
            wait_state(cluster, second, "fenced")
            cluster.wait_writer(other_than=second)
        with lab.step("a shutdown does not wait for a fenced node, and says what it costs"):
            wait_state(cluster, first, "online")
            known = len(cluster.log(first))
            expect_equal(cluster.stop_daemon(first), 0, "the exit status")
            said = cluster.log(first)[known:]
            expect(f"needs its vote: {second.name} is fenced" in said, said)
            expect("waiting to exit" not in said, said)
