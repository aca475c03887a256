"""heartbeat:redis."""

from __future__ import annotations

import shutil

from cluster import Cluster
from suite import Lab, check
from suites.instances.recipe import own_copies
from suites.instances.service import Service, Session
from suites.instances.walk import walk


class RedisSession(Session):
    def __init__(self, address: str) -> None:
        import redis  # installed only once the suite has been loaded

        self._server = redis.Redis(
            address, password="change-me", socket_connect_timeout=0.5, socket_timeout=3
        )
        self._server.ping()

    def add(self, number: int) -> None:
        self._server.sadd("numbers", number)

    def numbers(self) -> set[int]:
        return set(map(int, self._server.smembers("numbers")))

    def close(self) -> None:
        self._server.connection_pool.disconnect()


class Redis(Service):
    recipe = "redis"
    resource = "redis"
    preparation = ("Configure",)
    lossless = False
    pid_file = "/run/redis/redis-server.pid"

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        for host in cluster.bed.hosts:
            own_copies(host, "/etc/redis")
            for directory in ("/var/lib/redis", "/var/log/redis"):
                shutil.chown(host.disk(directory), "redis", "redis")

    def connect(self, address: str) -> Session:
        return RedisSession(address)


@check
def redis(lab: Lab) -> None:
    walk(lab, Redis)
