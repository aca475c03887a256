"""The API's status and events, read from proto3 JSON.

Enum values lose their prefix and case: NODE_STATE_FENCE_FAILED is "fence_failed". Each `raw` is
the whole message.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any

Json = dict[str, Any]


def seconds(timestamp: str) -> float:
    """A protobuf timestamp on the time.time() clock."""
    return datetime.fromisoformat(timestamp).timestamp()


def _word(value: str, prefix: str) -> str:
    return value.removeprefix(prefix).lower()


@dataclass(frozen=True)
class Node:
    state: str
    votes: int
    incarnation: int
    raw: Json

    @staticmethod
    def of(raw: Json) -> Node:
        return Node(_word(raw["state"], "NODE_STATE_"), raw["votes"], int(raw["incarnation"]), raw)


@dataclass(frozen=True)
class Instance:
    state: str
    role: str
    score: int | None
    raw: Json

    @staticmethod
    def of(raw: Json) -> Instance:
        state, role = _word(raw["state"], "RESOURCE_STATE_"), _word(raw["role"], "INSTANCE_ROLE_")
        return Instance(state, role, int(raw["score"]) if "score" in raw else None, raw)


@dataclass(frozen=True)
class Resource:
    state: str
    owner: str
    token: int
    instances: dict[str, Instance]  # by node
    step: str  # of a plan or a migration
    raw: Json

    @staticmethod
    def of(raw: Json) -> Resource:
        state = _word(raw["state"], "RESOURCE_STATE_")
        # The suite `upgrade` also reads the status of a release that has no instances.
        instances = {each["node"]: Instance.of(each) for each in raw.get("instances", [])}
        return Resource(state, raw["owner"], int(raw["token"]), instances, raw.get("step", ""), raw)

    def running_on(self) -> set[str]:
        """The nodes on which an instance runs."""
        return {node for node, each in self.instances.items() if each.state == "running"}

    def __str__(self) -> str:
        instances = [
            f", {node} {each.state} {each.role} score {each.score} ({each.raw['reason']})"
            for node, each in self.instances.items()
        ]
        head = f"{self.state} on {self.owner or 'no node'} ({self.raw['reason']}) {self.step}"
        return head.strip() + "".join(instances)


@dataclass(frozen=True)
class Event:
    revision: int
    kind: str
    node: str
    resource: str
    text: str
    raw: Json

    @staticmethod
    def of(raw: Json) -> Event:
        kind = _word(raw["kind"], "EVENT_KIND_")
        return Event(int(raw["revision"]), kind, raw["node"], raw["resource"], raw["text"], raw)


class Status:
    def __init__(self, raw: Json) -> None:
        self.raw = raw
        self.state = _word(raw["state"], "CLUSTER_STATE_")
        self.manager: str = raw["manager"]
        self.revision = int(raw["revision"])
        self.quorate: bool = raw["quorum"]["quorate"]
        self.pending_change: str = raw["quorum"]["pendingChange"]
        self.nodes = {node["name"]: Node.of(node) for node in raw["nodes"]}
        self.resources = {each["name"]: Resource.of(each) for each in raw["resources"]}
        self.alarms = {(_word(a["kind"], "ALARM_KIND_"), a["subject"]) for a in raw["alarms"]}

    def votes(self) -> dict[str, int]:
        return {name: node.votes for name, node in self.nodes.items()}

    def runs(self, resource: str) -> str | None:
        """The node on which a resource is running, if any."""
        found = self.resources.get(resource)
        return found.owner if found and found.state == "running" else None

    def settled(self) -> bool:
        """Every node is online, every resource runs or was stopped, and no vote is moving."""
        return (
            self.state == "active"
            and not self.pending_change
            and all(node.state == "online" for node in self.nodes.values())
            and all(each.state in ("running", "stopped") for each in self.resources.values())
        )

    def __str__(self) -> str:
        nodes = [f"{name} {node.state} ({node.votes})" for name, node in self.nodes.items()]
        resources = [f"{name} {each}" for name, each in list(self.resources.items())[:8]]
        head = f"{self.raw['servedBy']} says {self.state}, manager {self.manager or 'none'}"
        return "; ".join(filter(None, [head, self.pending_change, *nodes, *resources]))
