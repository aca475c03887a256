"""What apply and restore find out, tell and ask before they commit, on machines with systemd."""

from __future__ import annotations

import contextlib
import copy
import json
import os
import select
import shutil
import subprocess
from collections.abc import Iterator

from cluster import SERVICE, TIMEOUT, Cluster
from status import Json
from suite import Lab, check, expect, expect_equal
from testbed import ENV, wait_for
from testbed.machine import Machine, machines

_GAVELD = """\
[Service]
Environment="JAVA_HOME={java}"
ExecStart="{home}/bin/gaveld" --dir "{folder}"
KillMode=process
"""

_QUESTION = "Go ahead?"

# For each resource: its part, and the words for what a node lacks.
_NEEDY: dict[str, tuple[Json, str]] = {
    "program": ({"process": ["/usr/local/bin/nap", "infinity"]}, "no program /usr/local/bin/nap"),
    "unit": ({"systemd": "app.service"}, "cannot load app.service"),
    "secret": ({"ocf": "lab:Marker", "param-files": {"unused": "/etc/secret"}}, "/etc/secret"),
}


def write(machine: Machine, path: str, text: str) -> None:
    machine.run("sh", "-c", 'mkdir -p "${0%/*}" && printf %s "$1" > "$0"', path, text)


def supply(machine: Machine) -> None:
    machine.run("ln", "-s", "/bin/sleep", "/usr/local/bin/nap")
    write(machine, "/etc/systemd/system/app.service", "[Service]\nExecStart=/bin/sleep infinity\n")
    write(machine, "/etc/secret", "sesame")
    machine.run("systemctl", "daemon-reload")


def expect_words(text: str, *wanted: str) -> None:
    for words in wanted:
        expect(words in text, f"{words!r} is not in {text!r}")


def refused(cluster: Cluster, *argv: str) -> str:
    done = cluster.try_gavel(*argv, "--timeout", "2m")
    expect_equal(done.returncode, 1, f"the exit status, after {done.stdout + done.stderr!r}")
    return " ".join(done.stderr.split())


@contextlib.contextmanager
def draft(cluster: Cluster) -> Iterator[Json]:
    """Resources to edit for changes that must commit nothing and stop nothing."""
    kept, last = copy.deepcopy(cluster.config), cluster.status().raw["configRevision"]
    starts = len(cluster.bed.workload.tenures())
    yield cluster.config["resources"]
    cluster.config = kept
    expect_equal(cluster.status().raw["configRevision"], last, "the configuration's revision")
    cluster.wait_writer()
    expect_equal(len(cluster.bed.workload.tenures()), starts, "starts of the service")


def on_terminal(cluster: Cluster, answer: str, *argv: str) -> tuple[int, str]:
    """Run apply on a pseudo-terminal, and type the answer if it asks."""
    ours, theirs = os.openpty()
    enter = ["nsenter", f"--net=/run/netns/{cluster.console.netns}"]
    apply = [str(cluster.home / "bin/gavel"), "apply", str(cluster.write_config()), *argv]
    environment = {**ENV, **cluster.environment, "GAVEL_CONTEXT": str(cluster.context)}
    gavel = subprocess.Popen(
        [*enter, *apply, "--timeout", "2m"],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=environment,
    )
    os.close(theirs)
    shown = ""
    try:
        with contextlib.suppress(OSError):  # how a read tells that the other side has closed
            while select.select([ours], [], [], TIMEOUT)[0]:
                asked = _QUESTION in shown
                shown += os.read(ours, 4096).decode()
                if _QUESTION in shown and not asked:
                    os.write(ours, f"{answer}\n".encode())
        return gavel.wait(TIMEOUT), shown
    finally:
        gavel.kill()
        os.close(ours)


def refusals(lab: Lab, cluster: Cluster, one: Machine) -> None:
    file = str(cluster.write_config())
    with lab.step("a mistyped parameter is refused, in a dry run too"), draft(cluster) as resources:
        resources[SERVICE]["parts"][0]["params"] = {"unusde": "1"}
        cluster.write_config()
        for flag in ("--dry-run", "--yes"):
            said = refused(cluster, "apply", file, flag)
            expect_words(said, "could run svc: node1, node2:", "did you mean unused?", "--force")

    with lab.step("so is what no node has: a program, a unit, a secret"), draft(cluster) as new:
        new.update({name: {"parts": [part]} for name, (part, _) in _NEEDY.items()})
        said = refused(cluster, "apply", str(cluster.write_config()))
        expect_words(said, "no node could run program", "Also refused: secret, unit")
        result = cluster.gavel_json("apply", file, "--dry-run", "--force")
        texts = {warning["subject"]: warning["text"] for warning in result["warnings"]}
        for name, (_, words) in _NEEDY.items():
            expect_words(texts[name], "could not run on node1, node2", words)

    with lab.step("what one node lacks is a warning, beside the JSON"):
        supply(one)
        for name, (part, _) in _NEEDY.items():
            cluster.config["resources"][name] = {"parts": [part], "prefer": ["node1"]}
        cluster.write_config()
        done = cluster.try_gavel("apply", file, "-o", "json", "--timeout", "2m")
        expect_equal(done.returncode, 0, f"the exit status, after {done.stderr!r}")
        expect_equal(len(json.loads(done.stdout)["warnings"]), 3, "warnings")
        expect_words(done.stderr, *(f"warning: {name} could not run on node2" for name in _NEEDY))

    with lab.step("a rule that sends a resource there is refused"), draft(cluster) as resources:
        resources["unit"] = {"parts": [_NEEDY["unit"][0]], "only": ["node2"]}
        expect_words(refused(cluster, "apply", str(cluster.write_config())), "run unit: node2:")

    with lab.step("a thousand resources are all checked"), draft(cluster) as resources:
        for number in range(1000):
            resources[f"r{number:03}"] = {"parts": [{"ocf": "lab:Marker"}]}
        resources["r999"]["parts"][0]["params"] = {"unusde": "1"}
        said = refused(cluster, "apply", str(cluster.write_config()))
        expect_words(said, "no node could run r999: node1, node2:")


def questions(lab: Lab, cluster: Cluster) -> None:
    def service() -> list[Json]:
        parts: list[Json] = cluster.config["resources"][SERVICE]["parts"]
        return parts

    def token() -> int:
        status = cluster.status()
        expect(status.runs(SERVICE), f"apply returned before its effect: {status}")
        return status.resources[SERVICE].token

    with lab.step("on a terminal a restart is listed, and a no changes nothing"), draft(cluster):
        service()[0]["params"] = {"unused": "no"}
        code, shown = on_terminal(cluster, "n")
        expect_equal(code, 1, "the exit status")
        expect_words(shown, "restart svc on node", _QUESTION, "nothing was changed")

    with lab.step("a yes goes ahead, and scripts are not asked"):
        tokens = [token()]
        service()[0]["params"] = {"unused": "yes"}
        expect_equal(on_terminal(cluster, "y")[0], 0, "the exit status after a yes")
        tokens.append(token())
        service()[0]["params"] = {"unused": "json"}
        expect_equal(on_terminal(cluster, "n", "-o", "json")[0], 0, "the exit status with JSON")
        tokens.append(token())
        service()[0]["params"] = {"unused": "pipe"}
        done = cluster.try_gavel("apply", "-", "--timeout", "2m", stdin=json.dumps(cluster.config))
        expect_words(done.stdout, "restart svc on node", "is in effect")
        expect_equal(len({*tokens, token()}), 4, "grants")

    with lab.step("an added part is awaited, and needs no question"):
        before = token()
        service().append({"process": ["/bin/sleep", "infinity"], "name": "extra"})
        code, shown = on_terminal(cluster, "n")
        expect_equal((code, token()), (0, before), f"the exit status and token, after {shown!r}")
        expect_words(shown, "start part extra", "svc is running", "is in effect")

    with lab.step("a wrong path in a later part is refused"), draft(cluster):
        service()[1]["process"] = ["/opt/app/slep"]
        said = refused(cluster, "apply", str(cluster.write_config()))
        expect_words(said, "part extra: there is no program /opt/app/slep")

    with lab.step("apply and doctor warn of a timeout that is shorter than the agent's"):
        service()[0]["stop-timeout"] = "15s"
        result = cluster.gavel_json("apply", str(cluster.write_config()))
        expect_words(str(result["warnings"]), "stop-timeout is 15s")
        found = json.loads(cluster.try_gavel("doctor", "-o", "json", "--timeout", "2m").stdout)
        checks = {each["check"] for each in found["findings"] if "svc" in each["text"]}
        expect("short-timeout" in checks and "agent-missing" not in checks, str(found))


def restores(lab: Lab, cluster: Cluster, both: list[Machine]) -> None:
    backup, resources = str(cluster.bed.dir / "backup"), cluster.config["resources"]
    with lab.step("a restore may bring the secret that its resource needs"):
        cluster.config["files"] = {"keys": {"directory": "/etc/keys"}}
        for machine in both:
            write(machine, "/etc/keys/key", "sesame")
        resources["keyed"] = {
            "parts": [{"ocf": "lab:Marker", "param-files": {"unused": "/etc/keys/key"}}]
        }
        cluster.apply()
        wait_for("the key", lambda: "keys: key added" in str(cluster.events()), TIMEOUT)
        cluster.gavel("backup", backup)
        del cluster.config["files"], resources["keyed"], resources["program"]
        cluster.apply()
        for machine in both:
            machine.run("rm", "-r", "/etc/keys")
        result = cluster.gavel_json("restore", backup, "--dry-run")
        checks = {each["check"] for each in result["warnings"] if each["subject"] == "keyed"}
        expect_equal(checks, {"file-unverified"}, "the warnings")

    with lab.step("one that no node could run is refused, and --force overrides"):
        both[0].run("rm", "/usr/local/bin/nap")
        with draft(cluster):
            said = refused(cluster, "restore", backup, "--yes")
            expect_words(said, "no node could run program", "--force")
        cluster.gavel("restore", backup, "--yes", "--force", "--no-wait")
        cluster.wait_status(
            "the restored resources",
            lambda s: s.runs("keyed") and s.resources["program"].state == "down",
        )


@check
def reconfiguration(lab: Lab) -> None:
    with lab.testbed(2) as bed, machines(bed) as both:
        # A machine sees the testbed's folder, and perhaps not the checkout.
        home = shutil.copytree(lab.home, bed.ocf_root / "gavel", symlinks=True)
        cluster = Cluster(bed, lab.home)
        cluster.init()
        for machine in both:
            java, folder = cluster.environment["JAVA_HOME"], cluster.folder(machine.host)
            unit = _GAVELD.format(java=java, home=home, folder=folder)
            write(machine, "/etc/systemd/system/gaveld.service", unit)
            machine.run("systemctl", "start", "gaveld")
        cluster.wait_settled()
        cluster.wait_writer()
        refusals(lab, cluster, both[0])
        questions(lab, cluster)
        restores(lab, cluster, both)
        cluster.expect_no_overlap()
