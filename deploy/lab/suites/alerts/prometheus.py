"""A real Prometheus that scrapes the cluster and evaluates the rules that Gavel ships."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlencode

from cluster import HTTP_PORT, Cluster
from console import ADDRESS
from status import Json
from suites.alerts.receivers import service
from testbed import LabError, wait_for

PORT = 9090


class Prometheus:
    def __init__(self, cluster: Cluster) -> None:
        self._console = cluster.console

    def ready(self) -> bool:
        return self._console.get(ADDRESS, PORT, "/-/ready")[0] == 200

    def query(self, expression: str) -> list[Json]:
        path = "/api/v1/query?" + urlencode({"query": expression})
        code, body = self._console.get(ADDRESS, PORT, path, timeout=30)
        if code != 200:
            raise LabError(f"Prometheus refuses {expression}: {body}")
        return list(json.loads(body)["data"]["result"])

    def wait(self, expression: str) -> None:
        wait_for(expression, lambda: self.query(expression), 60, 0.3)


@contextlib.contextmanager
def scraping(cluster: Cluster, rules: Path) -> Iterator[Prometheus]:
    home = cluster.bed.dir / "prometheus"
    home.mkdir()
    targets = [f"{host.address}:{HTTP_PORT}" for host in cluster.bed.hosts]
    settings = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "1s"},
        "rule_files": [str(rules)],
        "scrape_configs": [{"job_name": "gavel", "static_configs": [{"targets": targets}]}],
    }
    (home / "prometheus.yml").write_text(json.dumps(settings))
    argv = ["prometheus", f"--config.file={home}/prometheus.yml", f"--storage.tsdb.path={home}/db"]
    with service(cluster, [*argv, f"--web.listen-address={ADDRESS}:{PORT}"], home / "log"):
        prometheus = Prometheus(cluster)
        wait_for("Prometheus", prometheus.ready, 60, 0.2)
        yield prometheus
