"""Gavel's reading of every installed agent's metadata, against Python's XML parser."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from probe import compile_probe, probe
from suite import Lab, check, expect, expect_equal
from testbed.commands import run


def summary(agent: Path) -> str:
    """In the probe's words."""
    root = ElementTree.fromstring(run([str(agent)], "action=metadata\n"))
    parameters = sorted({each.attrib["name"] for each in root.iter("parameter")})
    actions = sorted({each.attrib["name"] for each in root.iter("action")})
    fabric = root.find("actions/action[@name='on'][@automatic='1']") is not None
    return f"{','.join(parameters)} {','.join(actions)} {str(fabric).lower()}"


@check
def stock_agents(lab: Lab) -> None:
    compile_probe(lab.home, lab.logs)
    # That one is a tool for operators, and no agent.
    agents = set(Path("/usr/sbin").glob("fence_*")) - {Path("/usr/sbin/fence_ack_manual")}
    expect(len(agents) > 50, f"only {len(agents)} agents are installed")
    with probe(lab.home, lab.logs) as driver:
        with lab.step("each agent's parameters and actions are read, and it gets a timeout"):
            seconds = {}
            for agent in sorted(agents):
                driver.send("describe", agent=agent)
                wanted = summary(agent)
                said, _, timeout = driver.receive().result.rpartition(" ")
                expect_equal(said, wanted, f"the metadata of {agent}")
                seconds[agent.name] = int(timeout)
            lab.note(f"{len(agents)} agents, {min(seconds.values())} to {max(seconds.values())} s")
            expect_equal(seconds["fence_virsh"], 38, "the usual timeout")
            expect(seconds["fence_azure_arm"] > 150, "fence_azure_arm would be cut short")
