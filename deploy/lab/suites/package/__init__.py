"""What users install: the tarball, the Debian package and the client, built from a fresh clone."""

from __future__ import annotations

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cluster import API_PORT, SERVICE, Cluster, java_home
from shell import shell
from suite import Lab, Suite, expect, expect_equal
from suites.package.release import release
from testbed import wait_for
from testbed.machine import Machine, machines

SUITE = Suite(
    "The last commit builds, installs, fails over, upgrades and uninstalls.",
    packages=[
        "git",
        "libprotobuf-dev",
        "man-db",
        "openjdk-17-jre-headless",
        "protobuf-compiler",
        "protobuf-compiler-grpc",
        "python3-grpcio",
        "python3-protobuf",
        "systemd",
    ],
)

AS_NOBODY = ["setpriv", "--reuid", "65534", "--regid", "65534", "--clear-groups"]


def other_java_homes() -> list[Path]:
    """The installed JVMs, besides the default one, that are recent enough."""
    homes = {path.resolve().parent for path in Path("/usr/lib/jvm").glob("*/release")}
    return sorted(
        home
        for home in homes - {Path(java_home()).resolve()}
        if int((home / "release").read_text().partition('JAVA_VERSION="')[2][:2].strip(".")) >= 17
    )


@SUITE.check
def build(lab: Lab) -> None:
    with lab.step("a clone builds in a path with a space"):
        built = release()
    with lab.step("the client is installed with its sources and Javadoc"):
        folder = built.repository / "io/gavel/gavel-client" / built.version
        for kind, entry in (("sources", "GavelClient.java"), ("javadoc", "GavelClient.html")):
            listing = shell(sys.executable, "-m", "zipfile", "-l", *folder.glob(f"*-{kind}.jar"))
            expect(entry in listing, f"the {kind} jar lacks {entry}")


@SUITE.check
def tarball(lab: Lab) -> None:
    built = release()
    shell("tar", "-xf", built.tarball, "-C", built.dir)
    home, demo = built.dir / f"gavel-{built.version}", built.clone / "deploy/demo"
    with lab.step("a user without root runs the demo on the unpacked tarball"):
        story = shell(*AS_NOBODY, demo, cwd=Path("/"), GAVEL_HOME=str(home))
        expect("granted to" in story and "WARNING" not in story, story)
    if not other_java_homes():
        lab.note("No second JVM is in /usr/lib/jvm, so only the default one was tried.")
    for java in other_java_homes():
        with lab.step(f"a cluster forms on {java.name} without a warning"):
            site = lab.logs / java.name
            environment = {"GAVEL_HOME": str(home), "JAVA_HOME": str(java)}
            output = shell(home / "lib/make-archives", cwd=None, **environment)
            output += shell(demo, "up", "--nodes", "2", "--dir", site, cwd=None, **environment)
            try:
                argv = ("--context", site / "admin", "--timeout", "2m", "status")
                output += shell(home / "bin/gavel", *argv, cwd=None, **environment)
            finally:
                shell(demo, "down", "--dir", site)
            output += "".join(log.read_text() for log in site.glob("n*/gaveld.log"))
            expect("WARNING:" not in output and "[warning]" not in output, output)


@SUITE.check
def debian(lab: Lab) -> None:
    built = release()
    with lab.cluster(3) as cluster, machines(cluster.bed) as all_machines:
        by_host = {machine.host: machine for machine in all_machines}
        with lab.step("the package installs on three machines"):
            package = Path(shutil.copy(built.package, cluster.bed.dir))
            with ThreadPoolExecutor() as pool:
                for task in [pool.submit(m.run, "dpkg", "-i", package) for m in all_machines]:
                    task.result()
            expect_contents(all_machines[0])
        with lab.step("systemd starts the nodes, and they form a cluster"):
            all_machines[0].run("gavel", "init", cluster.write_config(), "--out", cluster.site)
            for machine in all_machines:
                machine.run("cp", "-aT", cluster.folder(machine.host), "/var/lib/gavel")
                machine.run("systemctl", "enable", "--now", "gaveld")
                expect_equal(machine.service("ActiveState"), "active", "the service")
            cluster.wait_settled()
        owner = by_host[cluster.wait_writer()]
        with lab.step("an upgrade restarts the daemon and no resource"):
            expect_adoption(cluster, owner, "dpkg", "-i", built.next_package(cluster.bed.dir))
        with lab.step("a killed daemon is restarted by systemd"):
            idle = next(machine for machine in all_machines if machine is not owner)
            # The JVM must start within the failure timeout, which a crowded machine cannot promise.
            cluster.gavel("maintenance", "on")
            expect_restart(cluster, idle, "kill", "-KILL", idle.service("MainPID"))
            cluster.gavel("maintenance", "off")
        with lab.step("a separate project reads status, without Ratis or the CLI's libraries"):
            class_path = built.consumer_class_path()
            unwanted = ("ratis", "picocli", "snakeyaml", "bouncycastle", "gavel-server")
            expect_equal([j for j in class_path if any(u in j for u in unwanted)], [], "libraries")
            java = [f"{java_home()}/bin/java", "-cp", ":".join(class_path), "example.Manager"]
            done = cluster.console.run([*java, str(cluster.context)])
            expect_equal(done.stdout + done.stderr, cluster.status().manager + "\n", "its output")
        with lab.step("removing the package hands the service over and keeps the data"):
            owner.run("dpkg", "--purge", "gavel")
            successor = by_host[cluster.wait_writer(other_than=owner.host)]
            expect_equal(cluster.status().nodes[owner.host.name].state, "offline", "the node")
            owner.run("test", "!", "-e", "/usr/lib/gavel")
            owner.run("dpkg", "-i", package)
            owner.run("systemctl", "start", "gaveld")
            cluster.wait_settled()
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")
        with lab.step("the service fails over, and Python follows it with only the .proto files"):
            expect_failover_seen_from_python(cluster, owner, successor)


def expect_contents(machine: Machine) -> None:
    expect_equal(machine.run("dpkg", "--verify", "gavel"), "", "files that differ")
    expect_equal(machine.run("sh", "-c", "systemd-analyze verify gaveld.service 2>&1"), "", "unit")
    for page, word in (("gavel", "what-if"), ("gaveld", "SIGUSR1")):
        expect(word in machine.run("man", "--nh", page), f"man {page} does not mention {word}")
    completion = ". /usr/share/bash-completion/completions/gavel && complete -p gavel"
    expect("gavel" in machine.run("bash", "-c", completion), "no completion for gavel")
    for pattern in ("snmp/mibs/GAVEL*", "gavel/monitoring/*.json", "gavel/monitoring/*.y*ml"):
        machine.run("sh", "-c", f"ls /usr/share/{pattern}")
    machine.run("sh", "-c", 'set -- /usr/share/gavel/examples/*.yaml; gavel check "$1"')
    loaded = machine.run("env", "GAVEL_OPTS=-Xlog:class+load", "gavel", "--version")
    expect("io.gavel.cli.Main source: shared objects" in loaded, "the archive is not in use")


def expect_restart(cluster: Cluster, machine: Machine, *command: str | Path) -> None:
    name = machine.host.name
    old = cluster.status().nodes[name].incarnation
    machine.run(*command)
    cluster.wait_status(f"{name} to return", lambda s: s.nodes[name].incarnation > old)
    expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")


def expect_adoption(cluster: Cluster, owner: Machine, *command: str | Path) -> None:
    expect_restart(cluster, owner, *command)
    expect_equal(cluster.wait_settled().runs(SERVICE), owner.host.name, "the owner")
    cluster.wait_writer()
    expect_equal(len(cluster.bed.workload.tenures()), 1, "starts of the service")


def expect_failover_seen_from_python(cluster: Cluster, survivor: Machine, owner: Machine) -> None:
    generated, output = cluster.bed.dir / "generated", cluster.bed.dir / "follow.log"
    generated.mkdir()
    protoc = ["protoc", "--plugin=protoc-gen-grpc_python=/usr/bin/grpc_python_plugin"]
    options = [f"--python_out={generated}", f"--grpc_python_out={generated}"]
    files = survivor.run("find", "/usr/share/gavel/proto", "-name", "*.proto").split()
    survivor.run(*protoc, "-I/usr/share/gavel/proto", *options, *files)

    cluster.move_manager(survivor.host)
    script = Path(__file__).with_name("follow.py")
    node = f"{survivor.host.address}:{API_PORT}"
    argv = [sys.executable, script, generated, cluster.context, node]
    with cluster.bed.spawn(cluster.console.netns, [str(word) for word in argv], output) as follower:
        wait_for("Python's status", lambda: output.read_text() or None, 60)
        owner.host.power_off()
        cluster.wait_writer(other_than=owner.host)
        follower.wait()
    seen = output.read_text()
    wanted = [f"manager {survivor.host.name}", "NODE_FENCED", "RESOURCE_GRANTED", "FINISHED"]
    places = [seen.find(word) for word in wanted]
    expect(follower.returncode == 0 and -1 not in places and places == sorted(places), seen)
