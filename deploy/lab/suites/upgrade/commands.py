"""What an operator does with the CLI of one release, whatever the daemons run."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from cluster import SERVICE, Cluster
from status import Status
from suite import expect, expect_equal
from suites.upgrade.services import RECORDER, Services


def expect_says(cli: Cluster, argv: list[str], *words: str) -> None:
    said = cli.gavel(*argv)
    expect(all(word in said for word in words), f"gavel {argv} did not say {words}: {said}")


def expect_refused(cli: Cluster, argv: list[str], *words: str) -> None:
    """The command exits 1 with these words, and leaves the configuration as it was."""
    revision = cli.status().raw["configRevision"]
    done = cli.try_gavel(*argv, "--yes", "--timeout", "2m")
    expect_equal(done.returncode, 1, f"the exit status of {done}")
    said = " ".join(done.stderr.split())
    expect(all(word in said for word in words), f"gavel {argv} did not say {words}: {said}")
    expect_equal(cli.status().raw["configRevision"], revision, "the configuration's revision")


def look(cli: Cluster) -> None:
    """Every command that only reads."""
    status = cli.wait_settled()
    owner = status.resources[SERVICE].owner
    expect_says(cli, ["status"], *status.nodes, *status.resources)
    printed = Status(cli.gavel_json("status"))
    expect_equal(printed.votes(), status.votes(), "votes in JSON")
    expect_equal(printed.runs(SERVICE), owner, "the owner in JSON")
    expect_says(cli, ["why", SERVICE], owner)
    expect_says(cli, ["what-if", "--fail", owner], SERVICE)
    expect_says(cli, ["events", "--limit", "5000"], f"{SERVICE} granted to {owner}")
    expect_says(cli, ["fence", "test", owner], owner.replace("node", "bmc"))
    doctor = cli.try_gavel("doctor", "-o", "json", "--timeout", "2m")
    expect(doctor.stdout, f"doctor printed nothing: {doctor}")
    critical = [f for f in json.loads(doctor.stdout)["findings"] if "CRITICAL" in f["severity"]]
    expect_equal((doctor.returncode, critical), (0, []), "doctor's exit status and faults")


def change(cli: Cluster, services: Services) -> None:
    """One more resource is added, grows, moves, is renamed and is removed."""
    resources = cli.config["resources"]
    resources["extra"] = {"prefer": ["node1"], "parts": [RECORDER]}
    cli.apply()
    resources["extra"]["parts"] = [RECORDER, services.process]
    cli.apply()
    expect_equal(cli.wait_settled().runs("extra"), "node1", "the owner")
    cli.gavel("resource", "move", "extra", "node2")
    expect_equal(cli.wait_settled().runs("extra"), "node2", "the owner")
    resources["renamed"] = resources.pop("extra")
    cli.apply()
    cli.wait_status("the new name", lambda s: s.runs("renamed") and "extra" not in s.resources)
    services.expect_in_place()
    del resources["renamed"]
    cli.apply()
    cli.wait_status("the removal", lambda s: "renamed" not in s.resources)


def export_and_edit(cli: Cluster) -> list[str]:
    """Export the configuration, change one harmless setting, and return the apply command."""
    exported = cli.gavel("export")
    edited, count = re.subn(
        r"(?m)^policy:$", "policy:\n  fence-check-interval: 7m", exported, count=1
    )
    expect_equal(count, 1, f"policy sections in {exported}")
    file = cli.bed.dir / "exported.yaml"
    file.write_text(edited)
    return ["apply", str(file)]


def json_keys(value: object, path: str = "") -> Iterator[str]:
    """The path of every key, with a list's positions left out."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from json_keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from json_keys(inner, path)
