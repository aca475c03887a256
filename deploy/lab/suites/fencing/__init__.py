"""Power fencing with the real ipmitool and fence_ipmilan, against BMCs that misbehave."""

from __future__ import annotations

import re
import statistics
import threading
import time
from collections.abc import Callable

from cluster import SERVICE, Cluster
from probe import compile_probe, probe
from status import Json, Status
from suite import Lab, Suite, expect, expect_equal
from testbed import BMC_CIPHER_SUITE, BMC_USER, DIE_WITH_PARENT, Host, poll, wait_for
from testbed.bmc_faults import ACKNOWLEDGE, ERROR, GET, OFF, ON, behaving, handler
from testbed.bmc_faults import on_management_network, out_of_sessions, sessions
from testbed.bmc_faults import unplugged

SUITE = Suite("BMCs that misbehave, levels, and the fence commands.", packages=["fence-agents"])
SUITE.include("suites.fencing.fabrics", packages=["snmp", "snmpd", "resource-agents"])
SUITE.include("suites.fencing.kdump")
SUITE.include("suites.fencing.stock_agents")
SUITE.include(
    "suites.fencing.virtual_machines",
    ["libvirt-clients", "libvirt-daemon", "libvirt-daemon-driver-qemu", "openssh-server"]
    + ["qemu-system-x86"],
)

WRONG_PASSWORD = "not-the-password"


def for_a_while(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() < end


@SUITE.check
def bmc(lab: Lab) -> None:
    """The IPMI driver alone, so that no fault costs a node's reboot."""
    compile_probe(lab.home, lab.logs)
    with (
        lab.testbed(1) as bed,
        probe(lab.home, lab.logs, [*DIE_WITH_PARENT, *on_management_network(bed)]) as driver,
    ):
        (host,) = bed.hosts
        chassis = bed.bmcs[host]
        right, wrong = bed.dir / "right", bed.dir / "wrong"
        right.write_text(bed.bmc_password + "\r\n")
        wrong.write_text(WRONG_PASSWORD)
        login: Json = {"host": host.bmc_address, "user": BMC_USER, "file": right}

        def fence(**more: object) -> list[str]:
            """A fence that must succeed. Returns what the chassis was asked."""
            chassis.requests.clear()
            driver.succeeds("fence", **login, **more)
            return [request for _, request in chassis.requests]

        def fence_millis() -> float:
            began = time.monotonic()
            fence()
            return (time.monotonic() - began) * 1000

        host.power_on()
        with lab.step("suite 17 is refused: a pinned one fails, and discovery finds suite 3"):
            driver.fails("check", "refused cipher suite 17", cipher=17, **login)
            expect_equal(driver.succeeds("check", **login).result, "ON", "the power")
        with lab.step("off is sent and read back"):
            expect_equal(fence(), [OFF, GET], "requests")
            expect(not host.powered, "the host is on")
            plain = statistics.median(fence_millis() for _ in range(11))
            driver.succeeds("prepare")
            prepared = statistics.median(fence_millis() for _ in range(11))
            lab.note(f"off and read-back: {prepared:.0f} ms, or {plain:.0f} ms unprepared")
        with lab.step("a BMC that rejects off when already off: success, by the status"):
            with behaving(chassis, lambda request: ERROR if request == OFF else None):
                evidence = driver.succeeds("fence", **login).steps[0]
            expect("failed" in evidence and "Chassis Power is off" in evidence, evidence)
        with lab.step("a BMC that acknowledges off and stays on for seconds"):
            host.power_on()
            threading.Timer(2, host.power_off).start()
            with behaving(chassis, lambda request: ACKNOWLEDGE if request == OFF else None):
                fence()
            expect(not host.powered, "the host is on")
        with lab.step("a BMC that ignores off is never taken for off"):
            host.power_on()
            with behaving(chassis, lambda request: ACKNOWLEDGE if request == OFF else None):
                driver.fails("fence", "timed out after 1s", millis=1000, **login)
        with lab.step("a BMC that ignores one off gets another"):
            answers = iter([ACKNOWLEDGE])
            with behaving(chassis, lambda request: next(answers, None) if request == OFF else None):
                expect_equal(fence().count(OFF), 2, "offs")
            expect(not host.powered, "the host is on")
        with lab.step("a BMC that answers with errors while it boots"):
            host.power_on()
            booting = for_a_while(1.5)
            with behaving(chassis, lambda _: ERROR if booting() else None):
                fence()
            expect(not host.powered and not booting(), "an error was taken for off")
        with lab.step("a power-on is read back"):
            chassis.requests.clear()
            driver.succeeds("power-on", **login)
            expect_equal([request for _, request in chassis.requests], [GET, ON, GET], "requests")
            expect(host.powered, "the host is off")
        with lab.step("no session is left open, even by a call that timed out"):
            release = threading.Event()
            with behaving(chassis, lambda _: None if release.wait(30) else ERROR):
                driver.fails("check", "timed out", millis=1000, **login)
                release.set()
            expect_equal(sessions(bed, host)[0], 0, "open sessions")
        # After that count: ipmitool leaves a refused login for the BMC to time out.
        with lab.step("a wrong password or user is named as such"):
            driver.fails("fence", "refused the user or password", **{**login, "file": wrong})
            driver.fails("fence", "refused the user or password", **{**login, "user": "nobody"})
        with lab.step("a BMC with no free session is asked until it has one"):
            with out_of_sessions(bed, host, right):
                lab.note(driver.fails("check", "gave no session", **login).result)
                driver.send("fence", **login)
                expect(not poll(lambda: not host.powered, 0.5), "it had a free session")
            expect(driver.receive().ok and not host.powered, "the fence failed")
        with lab.step("a BMC that has lost its power fails the try before the timeout"):
            with unplugged(bed, host):
                failure = driver.fails("fence", "no answer from", millis=4000, **login).result
            expect("timed out" not in failure, failure)


def unhealthy(device: str) -> Callable[[Status], bool]:
    return lambda status: ("fence_device_unhealthy", device) in status.alarms


def last_steps(cluster: Cluster, host: Host) -> list[tuple[int, str, str, bool]]:
    steps: list[Json] = cluster.gavel_json("fence", "history", host.name)["failovers"][-1]["steps"]
    expect(all(s["time"] and s["runBy"] and s["evidence"] for s in steps), f"incomplete: {steps}")
    return [(s["level"], s["device"], s["action"], s["succeeded"]) for s in steps]


def configure(cluster: Cluster, switch: Host) -> None:
    """node1 has a second level, on the BMC of `switch`. node2 reboots and has its own password."""
    config = cluster.config
    config["policy"] = {"startup-timeout": "5s", "fence-check-interval": "3s"}
    config["resources"][SERVICE]["prefer"] = ["node1", "node3"]
    config["nodes"][0]["fence"].append(["pdu1"])
    devices = config["fence-devices"]
    devices["bmc1"] |= {"timeout": "2s", "retries": 0}
    devices["bmc2"] |= {"action": "reboot", "password-file": str(cluster.bed.dir / "bmc2.password")}
    del devices["bmc2"]["cipher"]
    login: Json = {"ip": switch.bmc_address, "username": BMC_USER, "cipher": BMC_CIPHER_SUITE}
    devices["pdu1"] = {
        "type": "agent",
        "agent": "fence_ipmilan",
        "params": {**login, "lanplus": 1, "power_wait": 0},
        "param-files": {"password": str(cluster.password_file)},
    }


def startup_and_checks(lab: Lab, cluster: Cluster) -> None:
    bed = cluster.bed
    first, second, third, _ = bed.hosts
    password = bed.dir / "bmc2.password"
    password.write_text(WRONG_PASSWORD)
    with lab.step("a node not seen within startup-timeout is fenced"):
        third.power_on()  # before init, so without gaveld
        cluster.init()
        first.power_on()
        second.power_on()
        cluster.wait_status("the fence", lambda s: s.nodes[third.name].state == "fenced")
        expect_equal(cluster.power_offs(), {third.name}, "hosts that were sent a power-off")
        expect(not third.powered, "it is on")
        cluster.power_on()
    began = time.monotonic()
    with lab.step("a wrong password is an alarm, and fails `fence test`"):
        cluster.wait_status("the alarm", unhealthy("bmc2"))
        done = cluster.try_gavel("fence", "test")
        expect_equal(done.returncode, 1, "the exit status")
        expect("refused the user or password" in done.stdout + done.stderr, str(done))
    with lab.step("a mended password clears it, and `fence test` passes and harms nobody"):
        password.write_text(bed.bmc_password)
        cluster.wait_status("no alarm", lambda status: not unhealthy("bmc2")(status))
        tests = cluster.gavel_json("fence", "test")["tests"]
        healthy = {test["device"] for test in tests if test["healthy"]}
        expect_equal(healthy, set(cluster.config["fence-devices"]), "healthy devices")
        expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")
    with lab.step("a BMC that reports off for a running host is flagged, and nobody is fenced"):
        with behaving(bed.bmcs[third], lambda request: "power:0" if request == GET else None):
            cluster.wait_status("the alarm", unhealthy("bmc3"))
        cluster.wait_status("no alarm", lambda status: not unhealthy("bmc3")(status))
        expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")


def fences(lab: Lab, cluster: Cluster) -> None:
    bed = cluster.bed
    first, second, third, _ = bed.hosts
    with lab.step("`fence now` reboots a node, and `fence history` has the steps"):
        incarnation = cluster.wait_settled().nodes[second.name].incarnation
        cluster.gavel("fence", "now", second.name, "--yes")
        wanted = [(1, "bmc2", "power off", True), (1, "bmc2", "power on", True)]
        wait_for("the power-on", lambda: last_steps(cluster, second)[1:], 30)
        expect_equal(last_steps(cluster, second), wanted, "steps")
        expect(cluster.wait_settled().nodes[second.name].incarnation > incarnation, "no restart")
    with lab.step("a dead BMC falls through to a second level with fence_ipmilan"):
        cluster.move_service(first)
        with unplugged(bed, first):
            first.freeze()
            cluster.wait_writer(other_than=first)
        expect(not first.powered, "it is on")
        wanted = [(1, "bmc1", "power off", False), (2, "pdu1", "power off", True)]
        expect_equal(last_steps(cluster, first), wanted, "steps")
        for line in cluster.gavel("fence", "history", first.name).splitlines():
            lab.note(line)
        cluster.power_on()
    with lab.step("the failure of a `manual` node disables the cluster until it is confirmed"):
        cluster.config["nodes"][2]["fence"] = "manual"
        del cluster.config["fence-devices"]["bmc3"]
        cluster.apply()
        cluster.move_service(third)
        third.power_off()
        began = time.monotonic()
        cluster.wait_status("the disabled state", lambda status: status.state == "disabled")
        expect(not poll(lambda: bed.workload.first_after(began), 1), "the service has moved")
        cluster.gavel("fence", "confirm", third.name, "--yes")
        cluster.wait_writer(other_than=third)
        expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")


@SUITE.check
def cluster(lab: Lab) -> None:
    with lab.cluster(3, spares=1) as cluster:
        bed = cluster.bed
        members, switch = bed.hosts[:3], bed.hosts[3]
        listings: list[str] = []

        def list_processes(request: str) -> None:
            """Runs while the program that sent the request waits for its answer."""
            if request == OFF:
                listings.extend(host.run("ps", "axeww") for host in members if host.powered)

        configure(cluster, switch)
        with (
            behaving(bed.bmcs[switch], handler(bed.bmcs[members[0]])),
            behaving(bed.bmcs[switch], list_processes),
            behaving(bed.bmcs[members[1]], list_processes),
        ):
            startup_and_checks(lab, cluster)
            fences(lab, cluster)
        with lab.step("no password is in a process list, log, event, reply or stored file"):
            listed = "".join(listings)
            expect("fence_ipmilan" in listed and "exec /dev/stdin" in listed, "no program was seen")
            for command in ("status", "events --limit 5000", "export", "fence history"):
                cluster.gavel(*command.split(), "-o", "json")  # kept in gavel.log
            files = [bed.dir / "gavel.log", *bed.dir.glob("*/gaveld.log"), *cluster.site.rglob("*")]
            texts = {str(file): file.read_bytes() for file in files if file.is_file()}
            texts["ps"] = listed.encode()
            for path in ("/metrics", "/status.json"):
                texts[path] = wait_for(path, lambda: cluster.get(members[0], path)[1], 30).encode()
            secret = re.compile(f"{bed.bmc_password}|{WRONG_PASSWORD}".encode())
            expect_equal([name for name, text in texts.items() if secret.search(text)], [], "leaks")


SUITE.include("suites.fencing.difficult_bmcs")
