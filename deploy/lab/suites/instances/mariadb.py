"""heartbeat:mariadb."""

from __future__ import annotations

import shutil

from cluster import Cluster
from status import Resource
from suite import Lab, check
from suites.instances.recipe import own_copies
from suites.instances.service import Service, Session
from suites.instances.sql import SqlSession
from suites.instances.walk import walk
from testbed import Host

# What the package does when it is installed.
_BOOT = """\
[ -d /var/lib/mysql/mysql ] || mariadb-install-db --user=mysql --skip-test-db --skip-name-resolve
"""
# The hosts share /tmp, where a server that starts removes the files of the others.
_SETTINGS = """\
[mariadbd]
tmpdir = /dev/shm
innodb_log_file_size = 8M
innodb_buffer_pool_size = 16M
"""
_CLIENT = """\
CREATE DATABASE lab; CREATE TABLE lab.numbers (n int PRIMARY KEY);
CREATE USER lab; GRANT ALL ON lab.* TO lab;
"""


class MariaDb(Service):
    recipe = "mariadb"
    resource = "db"
    preparation = ("Configure",)
    pid_file = "/run/mysqld/mysqld.pid"

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        for host in cluster.bed.hosts:
            own_copies(host, "/etc/mysql")
            (host.disk("/etc/mysql") / "mariadb.conf.d/70-lab.cnf").write_text(_SETTINGS)
            shutil.chown(host.disk("/var/lib/mysql"), "mysql", "mysql")
            host.disk("/var/log")
            cluster.before_daemon[host] += _BOOT

    def connect(self, address: str) -> Session:
        import pymysql  # installed only once the suite has been loaded

        patience = {"connect_timeout": 0.5, "read_timeout": 2}
        return SqlSession(
            pymysql.connect(host=address, user="lab", database="lab", autocommit=True, **patience)
        )

    def admit_client(self, primary: Host) -> None:
        primary.run("mariadb", stdin=_CLIENT)

    def successors(self, resource: Resource) -> list[str]:
        """The agent scores a replica only when there is no primary."""
        return sorted(resource.running_on() - {resource.owner})


@check
def mariadb(lab: Lab) -> None:
    walk(lab, MariaDb)
