"""Runs a recipe of the manual, docs/recipes/NAME.md, with its file deploy/examples/NAME.yaml.

The commands are the page's `sh` blocks. A block that begins with a comment such as `# On n1`,
`# On n2 and n3` or `# On every node` runs there as root. Any other runs where the operator sits,
in a folder that holds the example file.

The lab changes only what describes the site: n1 becomes node1, 10.0.0.N becomes 10.77.0.N, and
the file gets the testbed's name, nodes and fence devices. The section "Install" is left to the
suite, because hosts cannot reach a mirror.
"""

from __future__ import annotations

import json
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

from cluster import Cluster
from suite import REPOSITORY, expect
from testbed import ENV, Host, LabError, run

INSTALL = "Install"
SITE_KEYS = ("name", "nodes", "fence-devices")
_SHELL = ("bash", "-e", "-o", "pipefail", "-c")


def own_copies(host: Host, *directories: str) -> None:
    """From its next boot, the host has its own copy of what packages have put in these."""
    for directory in directories:
        run(["cp", "--archive", "--no-target-directory", directory, str(host.disk(directory))])


def _in_lab(text: str, names: dict[str, str]) -> str:
    text = re.sub(r"\bn(\d)\b", lambda node: names.get(node[0], f"node{node[1]}"), text)
    return re.sub(r"\b10\.0\.0\.", "10.77.0.", text)


def _sections(page: str) -> dict[str, list[str]]:
    """The `sh` blocks under each heading that has any."""
    sections: dict[str, list[str]] = {}
    heading = ""
    for found in re.finditer(r"(?ms)^#+ ([^\n]*)$|^```(\w*)\n(.*?)^```$", page):
        if found[1]:
            heading = found[1]
        elif found[2] == "sh":
            sections.setdefault(heading, []).append(found[3])
    return sections


class Recipe:
    """Make it before the cluster starts. The cluster then has no resource until the recipe's.

    Resources that a check later puts in the cluster's `config` are applied with the example's.
    """

    def __init__(self, cluster: Cluster, name: str) -> None:
        self._cluster = cluster
        self._name = name
        self._sections = _sections((REPOSITORY / f"docs/recipes/{name}.md").read_text())
        self._not_run = set(self._sections) - {INSTALL}
        self._desk = cluster.bed.dir / "desk"
        self._desk.mkdir(exist_ok=True)
        cluster.config["resources"] = {}

    def run(self, heading: str, **nodes: Host) -> str:
        """Run a section's commands, which must succeed, and return the operator's output.

        With `n1=host`, that host is the one that the section calls n1.
        """
        expect(heading in self._sections, f"{self._name}.md has no commands under {heading!r}")
        self._not_run.discard(heading)
        names = {name: host.name for name, host in nodes.items()}
        output = ""
        for block in (_in_lab(each, names) for each in self._sections[heading]):
            if where := re.match(r"# On (every node|node\d(?:(?:, | and )node\d)*)\b", block):
                with ThreadPoolExecutor() as threads:
                    list(threads.map(self._run_on, self._hosts(where[1]), repeat(block)))
            else:
                output += self._run_at_desk(block)
        return output

    def expect_all_run(self) -> None:
        expect(not self._not_run, f"{self._name}.md has commands never run: {self._not_run}")

    def _hosts(self, where: str) -> list[Host]:
        members = [node["name"] for node in self._cluster.config["nodes"]]
        names = members if where == "every node" else re.findall(r"node\d", where)
        return [self._cluster.host(name) for name in names]

    def _run_on(self, host: Host, block: str) -> None:
        # To a file, since a server that the commands start would hold a pipe open.
        log = host.dir / "recipe.log"
        logged = 'exec "$@" >> "$0" 2>&1 < /dev/null'
        try:
            host.run("sh", "-c", logged, str(log), *_SHELL, block, timeout=180)
        except LabError as error:
            said = log.read_text(errors="replace")[-1500:] if log.exists() else str(error)
            raise LabError(f"on {host.name}, these commands failed:\n{block}{said}") from error

    def _run_at_desk(self, block: str) -> str:
        cluster = self._cluster
        (self._desk / f"{self._name}.yaml").write_text(self._example())
        environment = {
            **cluster.environment,
            "GAVEL_CONTEXT": str(cluster.context),
            "PATH": f"{cluster.home / 'bin'}:{ENV['PATH']}",
        }
        argv = ["env", "--chdir", str(self._desk), *_SHELL, block]
        done = cluster.console.run(argv, environment, timeout=240)
        with (cluster.bed.dir / "gavel.log").open("a") as log:
            log.write(f"{block}exit {done.returncode}\n{done.stdout}{done.stderr}")
        expect(not done.returncode, f"these commands failed:\n{block}{done.stdout}{done.stderr}")
        return done.stdout

    def _example(self) -> str:
        text = (REPOSITORY / f"deploy/examples/{self._name}.yaml").read_text()
        entries = re.split(r"(?m)^(?=[a-z-]+:)", text)
        kept = "".join(entry for entry in entries if entry.partition(":")[0] not in SITE_KEYS)
        site = "".join(f"{key}: {json.dumps(self._cluster.config[key])}\n" for key in SITE_KEYS)
        more = self._cluster.config["resources"].items()
        added = "".join(f"  {name}: {json.dumps(resource)}\n" for name, resource in more)
        return site + _in_lab(kept, {}).replace("\nresources:\n", f"\nresources:\n{added}")
