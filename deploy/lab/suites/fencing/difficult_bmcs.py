"""BMCs that are slow, that refuse a power-on, or that need more than a password."""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Iterator
from pathlib import Path

from cluster import Cluster
from probe import compile_probe, probe
from status import Json, Status
from suite import Lab, check, expect, expect_equal
from testbed import BMC_CIPHER_SUITE, BMC_USER, DIE_WITH_PARENT, Host, Testbed, wait_for
from testbed.bmc_faults import ERROR, ON, behaving, on_management_network, slow_commands, unplugged
from testbed.commands import write_script

ENCLOSURE_PORT, RELAY_PORT, BLADE = 624, 625, 0x82
KG = "a%s$key-of-the-bmc"

_ENCLOSURE = """\
name "enclosure"
set_working_mc 0x20
startlan 1
  addr {address} {port}
  priv_limit operator
  allowed_auths_user md5
  allowed_auths_operator md5
  allowed_auths_admin md5
  guid 0123456789abcdef0123456789abcdef
  bmc_key "{kg}"
endlan
chassis_control "{home}/hook enclosure"
user 2 true "oper" "{password}" operator 32 md5
set_working_mc {blade:#x}
chassis_control "{home}/hook blade"
"""

_CONTROLLERS = """\
mc_setbmc 0x20
mc_add 0x20 0 no-device-sdrs 0x01 1 0 0x9f 0x0000 0x0000
mc_add {blade:#x} 0 no-device-sdrs 0x01 1 0 0x9f 0x0000 0x0000
mc_enable 0x20
mc_enable {blade:#x}
"""

_HOOK = """\
#!/bin/sh
cd "${0%/*}" || exit 1
if [ "$2" = set ]; then echo "$4" > "$1"; else echo "power:$(cat "$1")"; fi
"""


@contextlib.contextmanager
def beside_the_bmc(bed: Testbed, host: Host, port: int, argv: list[str]) -> Iterator[None]:
    process = bed.spawn(f"{bed.prefix}-bmc{host.number}", argv, bed.dir / f"port{port}.log")
    try:
        sockets = Path(f"/proc/{process.pid}/net/udp")
        wait_for(f"port {port}", lambda: f":{port:04X} " in sockets.read_text(), 30)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def enclosure(bed: Testbed, host: Host, home: Path) -> list[str]:
    """An ipmi_sim with a Kg key, an operator's account, and a blade behind it."""
    write_script(home / "hook", _HOOK)
    settings: Json = {"address": host.bmc_address, "port": ENCLOSURE_PORT, "kg": KG, "home": home}
    (home / "config").write_text(
        _ENCLOSURE.format(**settings, password=bed.bmc_password, blade=BLADE)
    )
    (home / "commands").write_text(_CONTROLLERS.format(blade=BLADE))
    for machine in ("enclosure", "blade"):
        (home / machine).write_text("1\n")
    return ["ipmi_sim", "-n", "-c", f"{home}/config", "-f", f"{home}/commands", "-s", str(home)]


@check
def logins(lab: Lab) -> None:
    """The IPMI driver alone, with the default timeout."""
    compile_probe(lab.home, lab.logs)
    with (
        lab.testbed(1) as bed,
        probe(lab.home, lab.logs, [*DIE_WITH_PARENT, *on_management_network(bed)]) as driver,
    ):
        (host,) = bed.hosts
        password, kg, home = bed.dir / "password", bed.dir / "kg", bed.dir / "enclosure"
        password.write_text(bed.bmc_password)
        kg.write_text(f"0x{KG.encode().hex()}\n")
        login: Json = {"host": host.bmc_address, "file": password, "cipher": BMC_CIPHER_SUITE}
        login |= {"millis": 20_000, "longest": 300_000}
        with beside_the_bmc(bed, host, ENCLOSURE_PORT, enclosure(bed, host, home)):
            oper: Json = {**login, "port": ENCLOSURE_PORT, "user": "oper"}
            with lab.step("a missing Kg key is named as such"):
                driver.fails("check", "set kg-file", operator=1, **oper)
            oper |= {"operator": 1, "kg": kg}
            with lab.step("an operator with the Kg key fences a blade, and not its enclosure"):
                driver.succeeds("fence", target=BLADE, **oper)
                expect_equal((home / "blade").read_text(), "0\n", "the blade's power")
                expect_equal(driver.succeeds("check", **oper).result, "ON", "the enclosure's")
            with lab.step("a target that is not there is never taken for off"):
                driver.fails("check", "status read failed", target=BLADE + 2, **oper)
        late = os.environ.get("GAVEL_LAB_BMC_LATENCY", "1.2")
        script = str(Path(__file__).with_name("late_relay.py"))
        relay = ["python3", script, host.bmc_address, str(RELAY_PORT), late]
        with lab.step(f"a BMC whose every reply is {late} s late fences at the first try"):
            host.power_on()
            with beside_the_bmc(bed, host, RELAY_PORT, relay):
                driver.succeeds("fence", port=RELAY_PORT, user=BMC_USER, **login)
            expect(not host.powered, "the host is on")


def stays_off(host: Host, status: Status) -> bool:
    return ("power_on_failed", host.name) in status.alarms


def failover_with_slow_and_refusing_bmc(lab: Lab, cluster: Cluster) -> None:
    victim = cluster.wait_writer()
    bmc = cluster.bed.bmcs[victim]
    with behaving(bmc, lambda request: ERROR if request == ON else None):
        with lab.step("a BMC that takes 4 s for a command fences at the first attempt"):
            with behaving(bmc, slow_commands(4)):
                victim.freeze()
                cluster.wait_writer(other_than=victim)
            steps = cluster.gavel_json("fence", "history", victim.name)["failovers"][-1]["steps"]
            offs = [step["succeeded"] for step in steps if step["action"] == "power off"]
            expect_equal(offs, [True], "the power-offs")
        with lab.step("a refused power-on is an alarm, and the failover has not waited"):
            cluster.wait_status("the alarm", lambda status: stays_off(victim, status))
            expect(not victim.powered, "it is on")
    with lab.step("the power-on is repeated until it works, and the alarm ends"):
        wait_for("the power", lambda: victim.powered, 90)
        cluster.wait_status("the all-clear", lambda status: not stays_off(victim, status))
        cluster.wait_settled()


def dead_bmc(lab: Lab, cluster: Cluster) -> None:
    manager = cluster.manager()
    victim = next(host for host in cluster.bed.hosts if host is not manager)
    device = f"bmc{victim.number}"
    with unplugged(cluster.bed, victim):
        with lab.step("a BMC that fails a fence is unhealthy at once"):
            victim.power_off()
            cluster.wait_status("the disabled state", lambda status: status.state == "disabled")
            metric = f'gavel_fence_device_healthy{{device="{device}"'
            lines = cluster.get(manager, "/metrics")[1].splitlines()
            values = [float(line.split()[-1]) for line in lines if line.startswith(metric)]
            expect_equal(values, [0.0], "the metric")
        with lab.step("`node power on` is refused until the fence has ended"):
            done = cluster.try_gavel("node", "power", "on", victim.name)
            expect(done.returncode == 1 and "fence of" in done.stderr, str(done))
    with lab.step("the fence that works clears the device's alarm, and the node is rebooted"):
        alarm = ("fence_device_unhealthy", device)
        cluster.wait_status("the all-clear", lambda status: alarm not in status.alarms)
        cluster.wait_settled()
    with lab.step("`node power on` starts a node that a fence has left off"):
        cluster.config["fence-devices"][device]["action"] = "off"
        cluster.apply()
        cluster.gavel("fence", "now", victim.name, "--yes")
        expect(not victim.powered, "it is on")
        output = cluster.gavel("node", "power", "on", victim.name)
        expect(victim.powered and f"{victim.name} is powered on" in output, output)


@check
def difficult_bmcs(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        for device in cluster.config["fence-devices"].values():
            device["action"] = "reboot"
        cluster.start()
        failover_with_slow_and_refusing_bmc(lab, cluster)
        dead_bmc(lab, cluster)
