"""Addresses, names, disk space, descriptors and certificates that come late or run out."""

from __future__ import annotations

import contextlib
import shutil
import socket
from collections.abc import Iterator

from cluster import TIMEOUT, Cluster
from suite import Lab, check, expect, expect_equal
from suites.operations.steps import undisturbed, wait_admitted, wait_log, wait_state
from testbed import Host, poll, wait_for

LATE_NAME = "late.test"


@contextlib.contextmanager
def systemd_socket(cluster: Cluster) -> Iterator[socket.socket]:
    """Daemons that are started in the block report to this socket as they would to systemd."""
    path = cluster.bed.dir / "notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(str(path))
        receiver.settimeout(TIMEOUT)
        cluster.environment["NOTIFY_SOCKET"] = str(path)
        yield receiver
        del cluster.environment["NOTIFY_SOCKET"]
    path.unlink()


def wait_notice(receiver: socket.socket, words: str) -> None:
    """Wait for a status, which must come with more time to start and before any READY."""
    for _ in range(int(TIMEOUT)):
        notice = receiver.recv(4096).decode()
        expect("READY=1" not in notice, f"gaveld was ready before it said {words!r}")
        if words in notice:
            expect("EXTEND_TIMEOUT_USEC=" in notice, f"no more time is asked for: {notice}")
            return
    expect(False, f"systemd was not told {words!r}")


def wait_alarm(cluster: Cluster, kind: str, severity: str, words: str) -> None:
    wanted = (f"ALARM_KIND_{kind.upper()}", f"SEVERITY_{severity.upper()}")
    cluster.wait_status(
        f"a {severity} {kind} alarm that says {words!r}",
        lambda s: any(
            (alarm["kind"], alarm["severity"]) == wanted and words in alarm["text"]
            for alarm in s.raw["alarms"]
        ),
    )


def wait_all_clear(cluster: Cluster, kind: str) -> None:
    cluster.wait_status(f"the end of {kind}", lambda s: all(k != kind for k, _ in s.alarms))


def late_network(lab: Lab, cluster: Cluster, other: Host, late: Host) -> None:
    address = (f"{late.address}/24", "dev", "eth0")
    with lab.step("a name that does not resolve is waited for, and SIGTERM ends the wait"):
        wait_log(cluster, late, "waiting to start: cannot listen on " + LATE_NAME)
        wait_log(cluster, other, f"the name {LATE_NAME} does not resolve")
        expect_equal(cluster.stop_daemon(late), 0, "the exit status")
        expect_equal(cluster.log(late).count("waiting to start: "), 1, "lines about the wait")
    with lab.step("the name comes, then the address; systemd is told, and the node joins"):
        late.run("ip", "addr", "del", *address)
        with systemd_socket(cluster) as systemd:
            cluster.start_daemon(late)
            wait_notice(systemd, "the name does not resolve")
            with (cluster.bed.dir / "hosts").open("a") as hosts:
                hosts.write(f"{late.address} {LATE_NAME}\n")
            wait_notice(systemd, "does not have the address")
            late.run("ip", "addr", "add", *address)
            wait_admitted(cluster, late)
        wait_log(cluster, late, "the wait is over")
        wait_log(cluster, other, f"the name {LATE_NAME} resolves now")
    with lab.step("another node's folder is refused, not waited for"):
        copy = other.dir / "wrong"
        shutil.copytree(cluster.folder(late), copy, ignore=shutil.ignore_patterns("socket"))
        said = other.run(
            "sh", "-c", 'JAVA_HOME=$0 "$1" --dir "$2" 2>&1; echo "exit $?"',
            cluster.environment["JAVA_HOME"], str(cluster.home / "bin/gaveld"), str(copy),
        )
        expect(f"has the address of {other.name}" in said and "exit 1" in said, said)


def filling_disk(lab: Lab, cluster: Cluster, host: Host) -> None:
    folder = cluster.folder(host) / "data"

    def grow(mebibytes: int) -> None:
        host.run("sh", "-c", 'head -c "$1M" /dev/zero >> "$0"', f"{folder}/junk", str(mebibytes))

    def free(field: str) -> int:
        return int(host.run("df", "-BM", f"--output={field}", str(folder)).split()[1].rstrip("M"))

    with lab.step("a filling disk is a warning, then critical, and doctor and a metric show it"):
        expect(("disk_filling", host.name) not in cluster.status().alarms, "an alarm too early")
        grow(free("avail") - 24)
        wait_alarm(cluster, "disk_filling", "warning", "free space")
        grow(free("avail") - 8)
        wait_alarm(cluster, "disk_filling", "critical", "free space")
        found = cluster.try_gavel("doctor", "--timeout", "1m", "-o", "json").stdout
        expect('"disk-filling"' in found, f"doctor found {found}")
        rows = cluster.get(host, "/metrics")[1].splitlines()
        values = [float(row.split()[1]) for row in rows if row.startswith("gavel_disk_free_bytes")]
        expect(values and 0 < values[0] <= 8 << 20, f"gavel_disk_free_bytes is {values}")
        host.run("rm", f"{folder}/junk")
        wait_all_clear(cluster, "disk_filling")
    with lab.step("so are inodes that run out"):
        host.run("sh", "-c", 'mkdir "$0" && cd "$0" && seq "$1" | xargs touch',
                 f"{folder}/many", str(free("iavail") - 40))
        wait_alarm(cluster, "disk_filling", "warning", "inodes")
        host.run("rm", "-r", f"{folder}/many")
        wait_all_clear(cluster, "disk_filling")
    with lab.step("a start waits for a disk that is read-only, then full, and goes on by itself"):
        expect_equal(cluster.stop_daemon(host), 0, "the exit status")
        grow(free("avail") - 3)
        host.run("mount", "-o", "remount,ro", str(folder))
        with systemd_socket(cluster) as systemd:
            cluster.start_daemon(host)
            wait_notice(systemd, "the file system is read-only")
            host.run("mount", "-o", "remount,rw", str(folder))
            wait_notice(systemd, "is full; free at least")
            host.run("rm", f"{folder}/junk")
            wait_admitted(cluster, host)


def limit_descriptors(host: Host, spare: int) -> None:
    script = 'p=$(cat /run/gaveld.pid); prlimit -p $p --nofile=$(($(ls /proc/$p/fd | wc -l) + $0)):'
    host.run("sh", "-c", script, str(spare))


def no_descriptors(lab: Lab, cluster: Cluster, *hosts: Host) -> None:
    """The host may be fenced, so it must be one whose data survives that."""
    with lab.step("a node that runs out of descriptors says so, and its data is still good"):
        manager = cluster.manager()
        starved = next(host for host in hosts if host is not manager)
        successor = next(host for host in cluster.bed.hosts if host not in (manager, starved))
        starved.run("sh", "-c", "prlimit -p $(cat /run/gaveld.pid) --nofile=3:")
        cluster.move_manager(successor)  # The new term has to be written to a new file.
        wait_log(cluster, starved, "stopping everything: ")
        said = cluster.log(starved).partition("stopping everything: ")[2].splitlines()[0]
        expect("LimitNOFILE" in said and "replace" not in said, said)
        wait_state(cluster, starved, "isolated", "fenced")
        starved.power_off()
        starved.power_on()
        wait_admitted(cluster, starved)
        cluster.expect_no_overlap()


def certificates(lab: Lab, cluster: Cluster) -> None:
    hosts = cluster.bed.hosts
    with lab.step("a correct rotation logs no refusal"), undisturbed(cluster):
        rotated = next(host for host in hosts if host is not cluster.manager())
        old = cluster.bed.dir / "old"
        old.mkdir()
        shutil.copy(cluster.folder(rotated) / "tls.crt", old)
        cluster.gavel("cert", "renew", str(cluster.folder(rotated)))
        cluster.gavel("cert", "revoke", str(old), "--yes")
        poll(lambda: any(" refus" in cluster.log(host) for host in hosts), 7)
        said = [row for host in hosts for row in cluster.log(host).splitlines() if " refus" in row]
        expect_equal(said, [], "refusals")
    with lab.step("expired certificates are named by the CLI, the logs and the status"):
        for host in hosts:
            cluster.gavel("cert", "renew", str(cluster.folder(host)), "--valid", "10s")
            # Open connections would go on with the old certificate.
            host.run("sh", "-c", "ss -K state established '( dport = :7441 )' 2>&1 || true")
        for host in hosts:
            wait_log(cluster, host, f"{cluster.folder(host)} expired at")
            cluster.wait_status(
                "the alarm", lambda s: "expired at" in str(s.raw["alarms"]), on=host
            )
        said_by_cli = cluster.try_gavel("status").stderr
        expect("expired at" in said_by_cli and "cert renew" in said_by_cli, said_by_cli)
        expect("cluster" not in said_by_cli, said_by_cli)
        wait_for("a refusal", lambda: any("refused a conn" in cluster.log(h) for h in hosts), 60)
    with lab.step("renewing mends it without a restart, and the all-clear follows"):
        for host in hosts:
            cluster.gavel("cert", "renew", str(cluster.folder(host)))
        cluster.wait_settled()
        wait_all_clear(cluster, "certificate_expiring")
        for host in hosts:
            wait_log(cluster, host, "this node's certificate is valid again")
            expect("removed or replaced" not in cluster.log(host), f"{host.name} blames a removal")


@check
def shortages(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        small, other, late = cluster.bed.hosts
        cluster.config["nodes"][2]["address"] = LATE_NAME
        cluster.config["policy"]["startup-timeout"] = "10m"
        cluster.init()
        folder, seed = cluster.folder(small), small.dir / "seed"
        # Only the data is on the small disk, so that the CLI can renew the node's certificate.
        shutil.copytree(folder / "data", seed)
        small.boot_command = (
            f"mount -t tmpfs -o size=64m,nr_inodes=400,mode=700 tmpfs {folder}/data\n"
            f"cp -a {seed}/. {folder}/data\n{small.boot_command}"
        )
        for host in cluster.bed.hosts:
            host.power_on()
        late_network(lab, cluster, other, late)
        cluster.wait_settled()
        filling_disk(lab, cluster, small)
        with lab.step("few descriptors are an alarm, until there are more"):
            limit_descriptors(small, 20)
            wait_alarm(cluster, "descriptors_low", "warning", "LimitNOFILE")
            limit_descriptors(small, 2000)
            wait_all_clear(cluster, "descriptors_low")
        certificates(lab, cluster)
        expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")
        no_descriptors(lab, cluster, other, late)
