"""PostgreSQL with streaming replication, under PAF and under heartbeat:pgsql."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator

import console
from cluster import Cluster
from status import Resource, Status
from suite import Lab, check, expect, expect_equal
from suites.instances.agents import add_agents
from suites.instances.service import Service, Session
from suites.instances.sql import SqlSession
from suites.instances.walk import walk
from testbed import Host

DIRECTORIES = ("/etc/postgresql", "/var/lib/postgresql", "/var/log/postgresql")
# What the package does at every boot, and when it is installed. The last line admits the client.
_BOOT = f"""\
install -d -m 2775 -o postgres -g postgres /run/postgresql
if [ ! -d /etc/postgresql/15 ]; then
    pg_createcluster 15 main -- --no-sync
    echo 'host postgres postgres {console.ADDRESS}/32 trust' >> /etc/postgresql/15/main/pg_hba.conf
fi
"""
_CUT_REPLICATION = """\
table inet lag {
    chain in { type filter hook input priority 0; tcp sport 5432 drop; }
    chain out { type filter hook output priority 0; tcp dport 5432 drop; }
}
"""


def _psql(host: Host, *statements: str) -> None:
    psql = ("runuser", "-u", "postgres", "--", "psql", "--set=ON_ERROR_STOP=1")
    host.run(*psql, stdin=";\n".join(statements))


class PostgreSql(Service):
    resource = "pg"
    preparation = ("Configure", "Copy the data")
    pid_file = "/var/lib/postgresql/15/main/postmaster.pid"

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        for host in cluster.bed.hosts:
            for directory in DIRECTORIES:
                shutil.chown(host.disk(directory), "postgres", "postgres")
            cluster.before_daemon[host] += _BOOT

    def connect(self, address: str) -> Session:
        import psycopg2  # installed only once the suite has been loaded

        patience = {"connect_timeout": 2, "tcp_user_timeout": 1000, "keepalives_idle": 1}
        connection = psycopg2.connect(
            host=address, user="postgres", sslmode="disable", keepalives_interval=1, **patience
        )
        connection.autocommit = True
        return SqlSession(connection)

    def admit_client(self, primary: Host) -> None:
        _psql(primary, "CREATE TABLE numbers (n int)")


class Paf(PostgreSql):
    recipe = "postgresql-paf"
    refusals = ("held out",)

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        add_agents(cluster.bed, "resource-agents-paf")

    @contextlib.contextmanager
    def around_power_loss(self, lab: Lab, primary: Host) -> Iterator[None]:
        """One standby is behind, and PAF scores that one best."""
        cluster = self.cluster
        ahead, behind = (host for host in cluster.bed.hosts if host is not primary)
        # Or the primary would soon drop that standby, and PAF would take its score.
        _psql(primary, "ALTER SYSTEM SET wal_sender_timeout = 0", "SELECT pg_reload_conf()")
        behind.run("nft", "-f", "-", stdin=_CUT_REPLICATION)

        def misjudged(status: Status) -> bool:
            instances = status.resources[self.resource].instances
            return (instances[behind.name].score, instances[ahead.name].score) == (1000, 990)

        revision = cluster.wait_status("the lagging standby to score best", misjudged).revision
        primary.while_dying.append(lambda: self._mend(behind))
        yield
        primary.while_dying.clear()
        refusal = f"{ahead.name} is the best candidate"
        said = [event.text for event in cluster.events(revision) if refusal in event.text]
        expect(said, f"{behind.name} did not refuse a promote")
        lab.note(said[0])
        expect_equal(cluster.status().runs(self.resource), ahead.name, "the new primary")

    @staticmethod
    def _mend(host: Host) -> None:
        host.run("nft", "delete", "table", "inet", "lag")


class Pgsql(PostgreSql):
    recipe = "postgresql-pgsql"
    refusals = ("PGSQL.lock",)

    def successors(self, resource: Resource) -> list[str]:
        return [node for node, each in resource.instances.items() if each.score == 100]


@check
def paf(lab: Lab) -> None:
    walk(lab, Paf)


@check
def pgsql(lab: Lab) -> None:
    walk(lab, Pgsql)
