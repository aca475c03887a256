"""One device for every node: the stock fence_virsh, over SSH, against libvirt and QEMU.

An emulated guest is too slow for a daemon. So each guest only runs its firmware, and a libvirt
hook cuts the power of the node that it stands for when the guest's process has ended.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

from cluster import Cluster
from status import Json, Status
from suite import Lab, check, expect, expect_equal
from testbed import BMC_CIPHER_SUITE, BMC_USER, Host, wait_for
from testbed.commands import run

QEMU_CONF = """\
user = "root"
group = "root"
security_driver = "none"
stdio_handler = "file"
remember_owner = 0
cgroup_controllers = [ ]
namespaces = [ ]
"""

SSHD_CONF = """\
ListenAddress {address}
HostKey {key}
AuthorizedKeysFile {key}.pub
StrictModes no
UsePAM no
PasswordAuthentication no
"""

# libvirt looks its usual account up before it reads that it is to use root's.
BOOT = """\
{ cat /etc/passwd; echo libvirt-qemu:x:64055:64055::/:/bin/false; } > /run/passwd
{ cat /etc/group; echo libvirt-qemu:x:64055:; } > /run/group
mount --bind /run/passwd /etc/passwd
mount --bind /run/group /etc/group
mkdir /run/sshd
/usr/sbin/sshd -D -e &
exec /usr/sbin/libvirtd
"""

# The last character of a guest's name is its node's number.
HOOK = """\
#!/bin/sh
[ "$2" = stopped ] || exit 0
exec ipmitool -I lanplus -C {cipher} -U {user} -f {password} \\
    -H "10.78.0.10${{1#"${{1%?}}"}}" chassis power off
"""

GUEST = """\
<domain type='qemu'>
  <name>{name}</name>
  <memory unit='MiB'>16</memory>
  <os><type arch='x86_64' machine='pc'>hvm</type></os>
  <devices><controller type='usb' model='none'/><memballoon model='none'/></devices>
</domain>
"""

# A paused guest counts as on, and costs no emulation. Only the one that is to be fenced runs.
GUESTS = {
    "vm-1": "start vm-1 --paused",
    "vm-2": "start vm-2",
    "node3": "start node3 --paused",
    "vm-4": "start vm-4 --paused",
    "vm-9": "",
}


def start_hypervisor(cluster: Cluster, host: Host) -> Json:
    """Returns the device's settings."""
    bed = cluster.bed
    key = bed.dir / "ssh.key"
    run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", str(key)])
    known = bed.dir / "known_hosts"
    known.write_text(f"{host.management_address} {(bed.dir / 'ssh.key.pub').read_text()}")
    for each in bed.hosts:
        ssh = each.disk("/etc/ssh")
        (ssh / "ssh_config").write_text(f"UserKnownHostsFile {known}\n")
        (ssh / "sshd_config").write_text(SSHD_CONF.format(address=host.management_address, key=key))
    for private in ("/root", "/var/lib", "/var/log", "/var/cache"):
        host.disk(private)
    etc = host.disk("/etc/libvirt")
    (etc / "qemu.conf").write_text(QEMU_CONF)
    (etc / "libvirtd.conf").write_text('auth_unix_rw = "none"\nauth_unix_ro = "none"\n')
    (etc / "hooks").mkdir()
    hook = etc / "hooks/qemu"
    password = cluster.password_file
    hook.write_text(HOOK.format(cipher=BMC_CIPHER_SUITE, user=BMC_USER, password=password))
    hook.chmod(0o755)
    host.boot_command = BOOT
    host.power_on()
    wait_for("libvirt", lambda: host.run("sh", "-c", "ls /run/libvirt/libvirt-sock || true"), 60)
    for name in GUESTS:
        (bed.dir / "guest.xml").write_text(GUEST.format(name=name))
        host.run("virsh", f"define {bed.dir}/guest.xml; {GUESTS[name]}", timeout=120)
    login = {"ip": host.management_address, "username": "root", "identity_file": str(key)}
    return {
        "type": "agent",
        "agent": "fence_virsh",
        "params": {**login, "login_timeout": 40, "shell_timeout": 40},
        "plugs": {"node1": "vm-1", "node2": "vm-2"},
    }


def running(hypervisor: Host) -> set[str]:
    """By QEMU's processes, and not by libvirt's word."""
    processes = hypervisor.run("ps", "axww")
    return {name for name in GUESTS if f"guest={name}," in processes}


def plugs_are(wanted: dict[str, bool]) -> Callable[[Status], bool]:
    def holds(status: Status) -> bool:
        plugs = status.raw["fenceDevices"][0]["plugs"]
        return wanted == {plug["node"]: plug["healthy"] for plug in plugs if plug["checked"]}

    return holds


def refused(cluster: Cluster, changes: Json, *words: str) -> None:
    good = copy.deepcopy(cluster.config)
    cluster.config["fence-devices"]["hv"] |= changes
    done = cluster.try_gavel("apply", str(cluster.write_config()), "--dry-run")
    cluster.config = good
    expect(done.returncode and all(each in done.stderr for each in words), str(done))


@check
def virtual_machines(lab: Lab) -> None:
    with lab.cluster(3, spares=2) as cluster:
        first, second, third, fourth, hypervisor = cluster.bed.hosts
        with lab.step("libvirt runs a guest for each node"):
            device = start_hypervisor(cluster, hypervisor)
            expect_equal(running(hypervisor), set(GUESTS) - {"vm-9"}, "guests")
        cluster.config["fence-devices"] = {"hv": device}
        for node in cluster.config["nodes"]:
            node["fence"] = [["hv"]]
        good = {"node1": True, "node2": True, "node3": True}
        with lab.step("each plug is checked, and node3's is its name"):
            cluster.start()
            cluster.wait_status("the checks", plugs_are(good))
        with lab.step("a misspelt parameter, and two nodes on one plug, are refused"):
            params = {**device["params"], "power_timout": 30}
            refused(cluster, {"params": params}, "hv would not work", "did you mean power_timeout?")
            refused(cluster, {"plugs": {"node1": "node3"}}, "plug node3 is node1's")
        with lab.step("the plug of a guest that is off is an alarm for that node alone"):
            cluster.config["fence-devices"]["hv"]["plugs"]["node1"] = "vm-9"
            cluster.apply()
            cluster.wait_status("the check", plugs_are({**good, "node1": False}))
            alarm = ("fence_device_unhealthy", "hv/node1")
            cluster.wait_status("the alarm", lambda status: alarm in status.alarms)
            metrics = cluster.get(cluster.manager(), "/metrics")[1]
            for node, value in (("node1", 0), ("node2", 1)):
                series = f'gavel_fence_plug_healthy{{device="hv",node="{node}"}} {value}'
                expect(series in metrics, f"no {series}")
            tests = cluster.try_gavel("fence", "test", "--timeout", "2m")
            expect(tests.returncode == 1 and "but node1 is online" in tests.stdout, str(tests))
        with lab.step("a node joins with a plug of its own"):
            how = ("--address", fourth.address, "--fence", "hv", "--plug", "hv=vm-4")
            folder = str(cluster.folder(fourth))
            cluster.gavel("node", "add", fourth.name, *how, "--out", folder, "--no-wait")
            fourth.power_on()
            cluster.wait_status("its check", plugs_are({**good, "node1": False, "node4": True}))
            cluster.wait_settled()
        with lab.step("a frozen node's guest is destroyed, and no other, and the service moves"):
            cluster.move_service(second)
            second.freeze()
            cluster.wait_writer(other_than=second)
            expect_equal(running(hypervisor), {"vm-1", "node3", "vm-4"}, "guests")
            expect(first.powered and third.powered and not second.powered, "the wrong power")
            for line in cluster.gavel("fence", "history", second.name).splitlines():
                lab.note(line)
        with lab.step("a removed node's plug goes with it"):
            cluster.gavel("node", "remove", second.name, "--yes")
            plugs = cluster.gavel("export")
            expect("vm-2" not in plugs and "vm-4" in plugs, plugs)
