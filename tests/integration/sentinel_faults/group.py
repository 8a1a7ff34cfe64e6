"""Three machines in a network namespace. Each has an address, a Sentinel, and usually a server."""

import itertools
import shutil
import signal
import subprocess
from contextlib import ExitStack

from harness.client import OK, Client
from harness.replication import copy_example
from harness.servers import Holdfast, Server, wait_until
from harness.wire import as_dict

NAME = "holdfast"
# Sentinel's own hook for tests. It trusts a replica's INFO for five ping periods, and must not
# give up on the primary sooner than that: 2 s here, and 5 s with its usual periods.
PERIODS = {"ping-period": 400, "info-period": 400, "publish-period": 200, "ask-period": 200,
           "tilt-period": 1000, "min-link-reconnect-period": 1000, "slave-reconf-timeout": 3000}
DOWN_AFTER = 2.0


class Sentinel(Server):
    program = "redis-server"
    defaults = {"sentinel": []}

    def start(self, **settings):
        super().start(**settings)
        assert ask(self, "SENTINEL", "DEBUG", *itertools.chain(*PERIODS.items())) == OK
        return self


def ask(server, *command):
    with Client(server.address, timeout=20) as client:
        return client(*command)


def replication_of(server):
    with Client(server.address, timeout=20) as client:
        return client.info("replication")


class Machine:
    def __init__(self, number, folder):
        self.name = f"machine-{number}"
        self.host = f"127.0.1.{number}"
        self.folder = folder / self.name
        self.folder.mkdir()
        self.node = self.sentinel = None

    def _make(self, kind, name, changes):
        changes = [("bind 127.0.0.1", f"bind {self.host}\nbind-source-addr {self.host}\n"
                    f"protected-mode no\nlogfile {self.folder}/{name}.txt"), *changes]
        server = kind(self.folder / name, copy_example(
            f"{name}.conf", self.folder / f"{name}.conf", changes))
        server.address = (self.host, server.port)
        return server

    def install_node(self, sync_replicas, primary):
        role = "\nreplicaof {} {}".format(*primary.address) if primary else ""
        # Small segments, as a wiped machine allocates them anew.
        self.node = self._make(Holdfast, "node", [(
            "\nmin-sync-replicas 1",
            f"\nmin-sync-replicas {sync_replicas}\nwal-segment-size 4mb{role}")])

    def install_sentinel(self, primary):
        self.sentinel = self._make(Sentinel, "sentinel", [
            ("127.0.0.1 6379", "{} {}".format(*primary.address)),
            ("timeout holdfast 60000", "timeout holdfast 4000"),
            ("milliseconds holdfast 5000", f"milliseconds holdfast {DOWN_AFTER * 1000:.0f}")])

    def servers(self):
        return [server for server in (self.node, self.sentinel) if server]

    def start(self):
        for server in self.servers():
            server.start()

    def kill(self):
        for server in self.servers():
            server.kill()

    def wipe(self):
        if self.node:
            shutil.rmtree(self.node.directory)
            self.node.directory.mkdir()

    def pause(self):
        for server in self.servers():
            server.process.send_signal(signal.SIGSTOP)

    def resume(self):
        for server in self.servers():
            server.process.send_signal(signal.SIGCONT)

    def close(self):
        """Fails if a server has died by itself, or cannot stop cleanly."""
        with ExitStack() as stack:
            for server in self.servers():
                if server.is_running():
                    server.process.send_signal(signal.SIGCONT)
                stack.callback(server.close)


class Network:
    """Drops the packets between machines. The writers and the checks reach every machine."""

    def __init__(self):
        self.cuts = []
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        self._apply()

    def _apply(self):
        rules = "".join(f"ip saddr {source.host} ip daddr {target.host} drop\n"
                        for cut in self.cuts for source, target in cut)
        script = ("table ip faults\ndelete table ip faults\ntable ip faults {\nchain input {\n"
                  f"type filter hook input priority 0\n{rules}}}\n}}\n")
        subprocess.run(["nft", "-f", "-"], input=script, text=True, check=True)

    def cut(self, routes):
        """Takes pairs of (source, target), and returns the function that mends them."""
        def mend():
            self.cuts.remove(routes)
            self._apply()

        self.cuts.append(routes)
        self._apply()
        return mend


class Group(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.network = Network()
        self.machines = [Machine(number, folder) for number in (1, 2, 3)]
        self.with_nodes = []

    def start(self, node_count, sync_replicas):
        first = self.machines[0]
        self.with_nodes = self.machines[:node_count]
        for machine in self.with_nodes:
            machine.install_node(sync_replicas, first.node)
        for machine in self.machines:
            machine.install_sentinel(first.node)
            self.callback(machine.close)
            machine.start()

    def others(self, machine):
        return [other for other in self.machines if other is not machine]

    def isolate(self, machine):
        return self.network.cut([route for other in self.others(machine)
                                 for route in ((machine, other), (other, machine))])

    def _sentinel_view(self, machine):
        """The address of its primary, if it knows the whole group and is not failing over."""
        view = as_dict(ask(machine.sentinel, "SENTINEL", "MASTER", NAME))
        is_calm = (view["flags"] == b"master" and int(view["num-other-sentinels"]) == 2
                   and int(view["num-slaves"]) == len(self.with_nodes) - 1)
        return view["ip"].decode() if is_calm else None

    def _sees_replicas(self, machine, replicas):
        views = map(as_dict, ask(machine.sentinel, "SENTINEL", "REPLICAS", NAME))
        usable = {view["ip"].decode() for view in views if view["flags"] == b"slave"
                  and view["master-link-status"] == b"ok" and int(view["slave-priority"]) > 0}
        return usable >= {replica.host for replica in replicas}

    def _find_primary(self, machines):
        hosts = {self._sentinel_view(machine) for machine in machines}
        primary = next((machine for machine in machines if hosts == {machine.host}), None)
        if primary is None or replication_of(primary.node)["role"] != "master":
            return None
        replicas = [machine for machine in machines if machine.node and machine is not primary]
        states = [replication_of(replica.node) for replica in replicas]
        is_whole = (all((state.get("master_host"), state.get("master_link_status"))
                        == (primary.host, "up") for state in states)
                    and all(self._sees_replicas(machine, replicas) for machine in machines))
        return primary if is_whole else None

    def settle(self, machines=None):
        """Waits until these machines agree on a primary among them, and follow it."""
        def agreed_primary():
            try:
                return self._find_primary(machines or self.machines)
            except OSError:  # Sentinel closes the connections of a server that it reconfigures
                return None

        return wait_until(agreed_primary, timeout=180, interval=0.15)
