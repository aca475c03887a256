"""What can be done to a cluster, and how it is undone."""

from __future__ import annotations

import contextlib
import random
import signal
import time
from collections.abc import Callable, Sequence

import runaway
from cluster import SERVICE, Cluster
from sickness import Sickness
from status import Status
from suites.chaos.judge import Judge
from testbed import Host, LabError, poll
from testbed.bmc_faults import behaving, out_of_sessions, slow_commands

Hosts = Sequence[Host]


class Faults:
    def __init__(self, cluster: Cluster, dice: random.Random, judge: Judge, sick: Sickness) -> None:
        self._sick = sick
        self._cluster = cluster
        self._bed = cluster.bed
        runaway.allow(cluster)
        self._dice = dice
        self._judge = judge
        self._hosts: Hosts = []
        self._important: Hosts = []
        self._bad_bmcs: set[Host] = set()
        self._until_lifted = contextlib.ExitStack()
        self._kinds: dict[str, Callable[[], str]] = {
            "power loss": self._power_loss,
            "freeze": self._freeze,
            "freeze and thaw": self._stall,
            "runaway load": self._runaway,
            "kill -9": lambda: self._signal(signal.SIGKILL),
            "shutdown": lambda: self._signal(signal.SIGTERM),
            "announced restart": lambda: self._signal(signal.SIGUSR1),
            "partition": self._partition,
            "one-way partition": self._one_way,
            "partial partition": self._partial,
            "packet loss": self._loss,
            "hung disk": self._hung_disk,
            "blocked log": self._blocked_log,
            "dead BMC": self._dead_bmc,
            "slow BMC": self._slow_bmc,
            "lossy BMC": self._lossy_bmc,
            "BMC without sessions": self._starved_bmc,
            "fault during a fence": self._during_fence,
            "fault during a vote move": self._during_vote_move,
        }

    def throw(self, hosts: Hosts, status: Status) -> tuple[str, str]:
        """One fault at the members, most often at the manager or the owner. Its kind and words."""
        self._hosts = hosts
        names = (status.manager, status.resources[SERVICE].owner)
        self._important = [self._cluster.host(name) for name in names]
        kind = self._dice.choice(list(self._kinds))
        return kind, f"{kind}: {self._kinds[kind]()}"

    def lift(self) -> None:
        self._judge.healed()
        self._bed.heal()
        self._bed.switch_ip(*(f"link set b{host.number} up" for host in self._bed.hosts))
        self._until_lifted.close()
        self._bad_bmcs.clear()
        for host in self._bed.hosts:
            self._sick.release_disk(host)
            host.thaw()  # which also wakes the reader of its log

    def revive(self, hosts: Hosts) -> None:
        for host in hosts:
            if not host.powered:
                host.power_on()
                continue
            with contextlib.suppress(LabError):  # it may be fenced at any moment
                if host.run("sh", "-c", "cat /run/gaveld.exit 2> /dev/null || true"):
                    self._cluster.start_daemon(host)

    def _victim(self) -> Host:
        return self._dice.choice([*self._hosts, *self._important])

    def _power_loss(self) -> str:
        (host := self._victim()).power_off()
        return host.name

    def _freeze(self) -> str:
        (host := self._victim()).freeze()
        return host.name

    def _stall(self) -> str:
        seconds = self._dice.uniform(0.2, 1.6)
        (host := self._victim()).freeze()
        time.sleep(seconds)
        host.thaw()
        return f"{host.name} for {seconds:.1f} s"

    def _runaway(self) -> str:
        host, seconds = self._victim(), self._dice.randint(2, 5)
        with contextlib.suppress(LabError):  # it may be off
            runaway.begin(host, 200, seconds)
        return f"{host.name} for {seconds} s"

    def _signal(self, number: signal.Signals) -> str:
        host, at_once = self._victim(), self._dice.random() < 0.5
        with contextlib.suppress(LabError):  # it may be off, or have no daemon
            script = 'test -e /run/gaveld.exit || kill -s "$0" "$(cat /run/gaveld.pid)"'
            host.run("sh", "-c", script, number.name.removeprefix("SIG"))
        if at_once:
            time.sleep(0.3)
            self.revive([host])
        return host.name + (", started again" if at_once else "")

    def _partition(self) -> str:
        side = self._dice.sample(list(self._hosts), self._dice.randint(1, len(self._hosts) // 2))
        self._bed.partition(side)
        self._judge.split(side)
        return " ".join(host.name for host in side)

    def _drop(self, match: str) -> None:
        self._bed.manage("nft", "-f", "-", stdin=f"add rule bridge lab cut {match} drop\n")

    def _one_way(self) -> str:
        host, deaf = self._victim(), self._dice.random() < 0.5
        self._drop(f'{"oifname" if deaf else "iifname"} "{host.cluster_port}"')
        return f"{host.name} is {'deaf' if deaf else 'mute'}"

    def _partial(self) -> str:
        one = self._victim()
        other = self._dice.choice([host for host in self._hosts if host is not one])
        for source, target in ((one, other), (other, one)):
            self._drop(f'iifname "{source.cluster_port}" oifname "{target.cluster_port}"')
        return f"{one.name} from {other.name}"

    def _loss(self) -> str:
        percent = self._dice.choice((5, 20, 50))
        self._drop(f'iifname "c*" numgen random mod 100 < {percent}')
        return f"{percent}%"

    def _hung_disk(self) -> str:
        """It lasts until the daemon has had time to notice, and now and then to stop everything."""
        host, seconds = self._victim(), self._dice.choice((0.0, 3.5, 8.0))
        with contextlib.suppress(LabError, OSError):  # it may be off, or still booting
            self._sick.hang_disk(host)
            time.sleep(seconds)
        return f"{host.name} for {seconds} s or more"

    def _blocked_log(self) -> str:
        host = self._victim()
        with contextlib.suppress(LabError):  # it may be off
            self._sick.block_log(host)
        return host.name

    def _dead_bmc(self) -> str:
        host = self._victim()
        self._bed.switch_ip(f"link set b{host.number} down")
        return self._fail_behind_bad_bmc(host)

    def _slow_bmc(self) -> str:
        host, seconds = self._victim(), self._dice.choice((0.4, 1.2, 4.0))
        self._until_lifted.enter_context(behaving(self._bed.bmcs[host], slow_commands(seconds)))
        return f"{seconds} s a command, {self._fail_behind_bad_bmc(host)}"

    def _lossy_bmc(self) -> str:
        host, percent = self._victim(), self._dice.choice((5, 20))
        for way in ("iifname", "oifname"):
            self._drop(f'{way} "b{host.number}" meta l4proto udp numgen random mod 100 < {percent}')
        return f"{percent}%, {self._fail_behind_bad_bmc(host)}"

    def _starved_bmc(self) -> str:
        host = self._victim()
        if host in self._bad_bmcs:  # logging in to it would take minutes
            return f"none, as that of {host.name} is bad already"
        password = self._cluster.password_file
        self._until_lifted.enter_context(out_of_sessions(self._bed, host, password))
        return self._fail_behind_bad_bmc(host)

    def _fail_behind_bad_bmc(self, host: Host) -> str:
        self._bad_bmcs.add(host)
        self._dice.choice((host.freeze, host.power_off))()
        return f"of {host.name}, with its host"

    def _during_fence(self) -> str:
        manager, began = self._important[0], time.monotonic()
        victim = self._dice.choice([host for host in self._hosts if host is not manager])
        victim.freeze()
        fencing = poll(lambda: self._judge.senders(began), 3, 0.002)
        second = self._cluster.host(min(fencing)) if fencing else manager
        return f"{victim.name} froze{'' if fencing else ' (no fence came)'}, {self._hit(second)}"

    def _during_vote_move(self) -> str:
        """With an odd number of nodes there is no vote to move, and this hits the new manager."""
        manager = self._important[0]
        others = [host for host in self._hosts if host is not manager]
        manager.freeze()

        def successor() -> Host | None:
            views = ((host, self._cluster.log(host)[-2000:]) for host in others)
            fresh = ((host, log) for host, log in views if log != logs[host])
            return next((h for h, log in fresh if f"{h.name} is the manager" in log), None)

        logs = {host: self._cluster.log(host)[-2000:] for host in others}
        new = poll(successor, 3, 0.005)
        manager.thaw()
        return f"{manager.name} stalled, {self._hit(new) if new else 'nobody succeeded it'}"

    def _hit(self, host: Host) -> str:
        how = self._dice.choice(("lost power", "froze", "was cut off"))
        if how == "was cut off":
            self._bed.partition([host])
            self._judge.split([host])
        else:
            (host.power_off if how == "lost power" else host.freeze)()
        return f"then {host.name} {how}"
