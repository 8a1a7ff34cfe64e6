"""Starts a Redis Cluster of Holdfast and stock nodes on loopback, and waits for it to agree."""

import binascii
import functools
import itertools
import subprocess
import threading
from dataclasses import dataclass

from redis.cluster import ClusterNode, RedisCluster

from .client import OK, Error, to_bytes
from .replication import REDIS_PRIMARY
from .servers import Holdfast, Redis, reserve_port, wait_until
from .wire import is_error

SLOT_COUNT = 16384


def slot_of(key):
    key = to_bytes(key)
    tag, closed, _ = key.partition(b"{")[2].partition(b"}")
    return binascii.crc_hqx(tag if tag and closed else key, 0) % SLOT_COUNT


def tag_in(slots):
    """A hash tag, with its braces, for one of these slots."""
    return next(f"{{{n}}}" for n in itertools.count() if slot_of(n) in slots)


def parse_fields(text):
    fields = (line.split(":", 1) for line in text.decode().splitlines())
    return {name: int(value) if value.isdigit() else value for name, value in fields}


@dataclass
class Line:
    """One line of CLUSTER NODES."""

    id: str
    address: str
    flags: set
    primary: str
    epoch: int
    is_connected: bool
    ranges: list  # such as "0-5460"
    moves: list  # such as "[7->-id]"

    @classmethod
    def parse(cls, text):
        words = text.split()
        return cls(words[0], words[1], set(words[2].split(",")), words[3], int(words[6]),
                   words[7] == "connected", [word for word in words[8:] if word[0] != "["],
                   [word for word in words[8:] if word[0] == "["])

    @property
    def slots(self):
        ends = (text.split("-") for text in self.ranges)
        return {slot for end in ends for slot in range(int(end[0]), int(end[-1]) + 1)}


@functools.cache
def clustered(kind):
    """A kind of server in cluster mode. Its bus has a reserved port, as the client port + 10000
    may be anybody's. `node("CLUSTER", "INFO")` runs one command."""
    class Node(kind):
        def __init__(self, directory, **settings):
            self.bus_holder = reserve_port()
            self.bus_port = self.bus_holder.getsockname()[1]
            self.control = None
            super().__init__(directory, **{
                "cluster_enabled": "yes", "cluster_port": self.bus_port,
                **(REDIS_PRIMARY if issubclass(kind, Redis) else {}), **settings})

        def __call__(self, *command):
            if self.control not in self.clients:
                self.control = self.connect()
            return self.control(*command)

        def __repr__(self):
            return f"<{kind.__name__} node {self.port}>"

        def close(self):
            self.bus_holder.close()
            super().close()

        @property
        def endpoint(self):
            return f"127.0.0.1:{self.port}"

        @functools.cached_property
        def id(self):
            return self("CLUSTER", "MYID").decode()

        def cluster_info(self):
            return parse_fields(self("CLUSTER", "INFO"))

        def replication(self):
            self("PING")
            return self.control.info("replication")

        def table(self):
            """CLUSTER NODES, by id."""
            text = wait_until(lambda: not is_error(reply := self("CLUSTER", "NODES"), "LOADING")
                              and reply)
            lines = map(Line.parse, text.decode().splitlines())
            return {line.id: line for line in lines}

        def line(self):
            return self.table()[self.id]

        def is_primary(self):
            return "master" in self.line().flags

        def meet(self, other):
            assert self("CLUSTER", "MEET", *other.address, other.bus_port) == OK

    return Node


class Cluster:
    """`settings` are for every node. The node timeout is long, so that a loaded machine causes no
    failover; a test of failures lowers it with `configure`."""

    def __init__(self, make_server, **settings):
        self.make_server = make_server
        self.settings = {"cluster_node_timeout": 10000, "repl_ping_replica_period": 1, **settings}
        self.nodes = []

    def make_nodes(self, *kinds, **settings):
        """Running nodes that know no other. They are in `nodes` from now on."""
        return self._start(self._make(kinds, settings))

    def _make(self, kinds, settings):
        return [self.make_server(clustered(kind), **{**self.settings, **settings})
                for kind in kinds]

    def _start(self, nodes):
        for node in nodes:
            node.launch()
        for node in nodes:
            wait_until(node._answers, interval=0.002)
            assert len(node.id) == 40
        self.nodes += nodes
        return nodes

    def form(self, primaries=(Holdfast,) * 3, replicas=()):
        """The primaries share the slots evenly, and replica n follows primary n, in rotation.
        Returns the nodes in that order, once each serves and has its copy."""
        nodes = self.make_nodes(*primaries, *replicas)
        count = len(primaries)
        for index, node in enumerate(nodes):
            assert node("CLUSTER", "SET-CONFIG-EPOCH", index + 1) == OK
        for index, node in enumerate(nodes[:count]):
            assert node("CLUSTER", "ADDSLOTSRANGE", SLOT_COUNT * index // count,
                        SLOT_COUNT * (index + 1) // count - 1) == OK
        for node, other in itertools.combinations(nodes, 2):
            node.meet(other)
        self.attach(dict(zip(nodes[count:], itertools.cycle(nodes[:count]))))
        return nodes

    def preset(self, primaries, replicas=(), ids=None):
        """The same layout, sooner: the nodes start from files that describe it. It does not wait
        for them to find each other; await_copies does."""
        nodes = self._make((*primaries, *replicas), {})
        ids = ids or [f"{index + 1:040x}" for index in range(len(nodes))]
        count = len(primaries)

        def line(index, is_own):
            shard, node = index % count, nodes[index]
            role, primary = ("master", "-") if index < count else ("slave", ids[shard])
            slots = f" {SLOT_COUNT * shard // count}-{SLOT_COUNT * (shard + 1) // count - 1}"
            return (f"{ids[index]} {node.endpoint}@{node.bus_port} {'myself,' * is_own}{role} "
                    f"{primary} 0 0 {shard + 1} connected{slots * (index < count)}\n")

        for node in nodes:
            if not isinstance(node, Redis):
                self._use_store(node)
            (node.directory / "nodes.conf").write_text(
                "".join(line(index, other is node) for index, other in enumerate(nodes))
                + f"vars currentEpoch {count} lastVoteEpoch 0\n")
        return self._start(nodes)

    @staticmethod
    def _use_store(node):
        """A primary with replicas and a store that was never written to has lost its data."""
        node.start(cluster_enabled="no")
        assert node("FLUSHALL") == OK
        node.kill()

    def await_copies(self):
        self.settle()
        wait_until(lambda: all(node.replication().get("master_link_status", "up") == "up"
                               for node in self.running()), interval=0.02)

    def join(self, *kinds, **settings):
        """New primaries without slots, which every running node knows."""
        known = self.running()
        nodes = self.make_nodes(*kinds, **settings)
        for index, node in enumerate(nodes):
            for other in known + nodes[:index]:
                node.meet(other)
        self.settle()
        return nodes

    def attach(self, primary_by_replica):
        for replica, primary in primary_by_replica.items():
            wait_until(lambda: replica("CLUSTER", "REPLICATE", primary.id) == OK, interval=0.02)
        for replica in primary_by_replica:
            wait_until(lambda: replica.replication()["master_link_status"] == "up", interval=0.02)
        self.settle()

    def running(self):
        return [node for node in self.nodes if node.is_running()]

    def configure(self, name, value):
        for node in self.running():
            assert node("CONFIG", "SET", name, value) == OK

    def agrees(self):
        """Whether all running nodes serve, and have the same picture of roles and slots."""
        def picture(node):
            return {line.id: (line.primary, line.ranges, "handshake" in line.flags)
                    for line in node.table().values()}

        nodes = self.running()
        first = picture(nodes[0])
        return (all(node.id in first and picture(node) == first for node in nodes)
                and all(node.cluster_info()["cluster_state"] == "ok" for node in nodes))

    def settle(self):
        wait_until(self.agrees, interval=0.05)

    def hurry(self):
        """Settles without waiting for pings, which can take half the node timeout to come. A MEET
        makes two nodes exchange their news, also if they know each other."""
        for node, other in itertools.combinations(self.running(), 2):
            node.meet(other)
        self.settle()

    def owner_of(self, key):
        slot = slot_of(key)
        return next(node for node in self.running() if slot in node.line().slots)

    def __call__(self, *command):
        """Runs a command wherever MOVED and ASK lead."""
        node = self.running()[0]
        reply = node(*command)
        for _ in range(16):
            if not isinstance(reply, Error) or not reply.text.startswith(("MOVED ", "ASK ")):
                break
            word, _, endpoint = reply.text.split()
            node = next(node for node in self.nodes if node.endpoint == endpoint)
            if word == "ASK":
                assert node("ASKING") == OK
            reply = node(*command)
        return reply


def manage(*arguments, check=True):
    """Runs `redis-cli --cluster`, says yes to its questions, and returns its output."""
    result = subprocess.run(
        ["redis-cli", "--cluster", *map(str, arguments), "--cluster-yes"], input="yes\n" * 8,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=120)
    assert not check or result.returncode == 0, result.stdout
    return result.stdout


class Writer(threading.Thread):
    """While the block lasts, it writes new keys and raises counters through redis-py's cluster
    client, one command at a time. Any error that reaches the application fails the block."""

    def __init__(self, *nodes):
        super().__init__(daemon=True)
        self.client = RedisCluster(startup_nodes=[ClusterNode(*node.address) for node in nodes],
                                   cluster_error_retry_attempts=20, socket_timeout=60)
        self.acknowledged = {}
        self.count = 0
        self.error = None
        self.stopping = threading.Event()

    def send(self, *command):
        """redis-py 4.3 trips over an ASK that names a primary without slots. Nothing has run then,
        and the slot's move ends by itself."""
        while not self.stopping.is_set():
            try:
                return self.client.execute_command(*command)
            except AttributeError as error:
                if "server_type" not in str(error):
                    raise
        return self.client.execute_command(*command)

    def run(self):
        try:
            while not self.stopping.wait(0.001):
                key, counter = f"written:{self.count}", f"counter:{self.count % 50}"
                assert self.send("SET", key, self.count)
                self.acknowledged[key] = self.count
                self.acknowledged[counter] = self.acknowledged.get(counter, 0) + 1
                assert self.send("INCRBY", counter, 1) == self.acknowledged[counter]
                self.count += 1
        except Exception as error:
            self.error = error

    def await_progress(self):
        """Until it has raised every counter again, and so has written to every shard."""
        goal = self.count + 50
        wait_until(lambda: self.error or self.count >= goal)
        if self.error:
            raise self.error

    def __enter__(self):
        self.start()
        self.await_progress()
        return self

    def __exit__(self, kind, *_):
        try:
            if kind is None:
                self.await_progress()
        finally:
            self.stopping.set()
            self.join()
            self.client.close()
        if kind is None and self.error:
            raise self.error


def assert_holds_exactly(primaries, expected):
    """Each key is on the owner of its slot with its value, and there is no other key."""
    for node in primaries:
        slots = node.line().slots
        own = {key: to_bytes(value) for key, value in expected.items() if slot_of(key) in slots}
        replies = node.control.pipeline(("GET", key) for key in own)
        wrong = [(key, own[key], reply) for key, reply in zip(own, replies) if reply != own[key]]
        assert not wrong, (node, len(wrong), wrong[:5])
        assert node("DBSIZE") == len(own)
    assert sum(node("DBSIZE") for node in primaries) == len(expected)
